"""A fish is weighed in grams, a stock in tonnes, and either in kilograms by other programs."""

GRAMS_PER_KG = 1000
GRAMS_PER_TONNE = 1e6
