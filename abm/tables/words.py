"""The words that headings and notes use, and the functions that look for them.

Each constant is a regular expression of alternatives. It is matched as whole words against text that `plain` has put
in lower case and stripped of accents and punctuation.
"""

import re
import unicodedata

# Headings of time: "Fishing year", "Année", "Date", "Start year".
YEAR = r"years?|yr|fy|season|annee|an|ano|anno|jahr|jaar|ar|aar|rok|vuosi|fishyear|fyear"
DATE = r"dates?|dato|datum|fecha|time"
START = r"start|begin|from"
END = r"end|stop|to"
MOST_WORDS_IN_YEAR_HEADING = 4  # longer text is more likely a title

# Headings of a catch: "Landings (t)", "Débarquements".
CATCH = (
    r"catch(es)?|ct|landings?|landed|harvest(ed)?|yield|removals?|captures?|capturas?|catture|prises?|"
    r"debarquements?|desembarques?|fang|fangmenge|fangst|anlandungen|vangst|saalis|afli"
)
# Headings of a limit on the catch: "TACC", "Advised catch".
QUOTA = r"tacc?|quotas?|allow(able|ed|ance)|limits?|advice|advised|abc|acl|ofl"
# Headings of uncertainty: "CV", "Index SE", "sd_log".
ERROR = r"cv|s[ed]$|s[ed] log|stderr|variance|lower|upper"
# Words that rule a column out as the catch. "Catch per tow" is ruled out, but "Catch per year" is not.
NOT_CATCH = (
    rf"{QUOTA}|{ERROR}|cpue|lpue|index|indices|effort|rate|per (?!y)[a-z]+|biomass|ssb|bt|by ?catch|discards?|"
    r"dollars?|usd|eur|euros?|price|revenue|percent|numbers?|no of|counts?|individuals|id|code"
)
# Headings of an index of abundance: "CPUE", "obs".
OBSERVED = r"obs|observed|observations?"
INDEX = rf"index|indices|cpue|lpue|abundance|bt|{OBSERVED}"
# Words for an amount that do not say what it is an amount of: "Live weight in thousands".
AMOUNT = r"weight|mass|quantity|amount|value|live|in|of|metric|short|long|thousands?|1?000"

# Headings of labels that tell stocks apart, whose rows must not be added up: "Species".
STOCK = r"stocks?|stockid|fishstock|species|spp?|name|taxon|population|espece|especie|art|bestand"
# Headings of labels that divide the catch of a stock, whose rows are added up: "Gear", "Month".
PART = (
    r"states?|province|county|country|nation|flag|ports?|regions?|areas?|subarea|division|zone|district|"
    r"gears?|method|fleets?|sector|vessel|months?|quarter|week|collection"
)
# Labels of the sum of all parts: "Total", "Gesamt".
WHOLE = r"total[set]?|gesamt|insgesamt|^(sum|summe|somme|suma)"
# Labels of any summary of other rows: "Subtotal", "Mean", "All gears", but not "All other gears".
TOTAL = rf"{WHOLE}|sum|summe|somme|suma|subtotal|combined|annual|mean|average|median|^(min|max)$|^all(?! other)"

# The first word of a title or footnote: "Source: returns", "Table 1".
NOTE = r"sources?|notes?|table|quelle|fuente"
# Headings of a column of multipliers ("UNIT_MULT", "PowerCode"), and of a column of units ("Unit of measure").
SCALE = r"scale|magnitude|mult|multiplier|power ?code"
UNIT = r"units?|uom|unite|einheit|unidad|measure|measurement"


def plain(text: str) -> str:
    """Return lower-case words without accents or punctuation: `Année_Catch(t)` becomes `annee catch t`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)  # "TotalCatch" is two words
    decomposed = unicodedata.normalize("NFKD", spaced)
    unaccented = "".join(character for character in decomposed if not unicodedata.combining(character))
    return " ".join(re.findall(r"[^\W_]+", unaccented.casefold()))  # runs of letters and digits


def has(words: str, text: str) -> bool:
    """Return whether the text holds any of `words`, which is a regular expression of alternatives."""
    return re.search(rf"\b(?:{words})\b", plain(text)) is not None


def begins(words: str, text: str) -> bool:
    """Return whether the text begins with any of `words`, which is a regular expression of alternatives."""
    return re.match(rf"(?:{words})\b", plain(text)) is not None


def is_only(words: str, text: str) -> bool:
    """Return whether the text is made up entirely of `words`, which is a regular expression of alternatives."""
    return re.fullmatch(rf"(?:{words})(?: (?:{words}))*", plain(text)) is not None


def is_year_heading(text: str) -> bool:
    """Return whether the text could head the years, as "Fishing year" could and "Catch by year" could not."""
    return has(YEAR, text) and len(text.split()) <= MOST_WORDS_IN_YEAR_HEADING and not has(CATCH, text)
