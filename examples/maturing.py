from typing import Any, Self

import abm

# The M that being mature adds. Illustrative: at this, a fish that is never fished spawns most by maturing near 23.
COST = 0.028


class Maturing(abm.OrangeRoughy):
    """Matures at an age of its own, near the mean of its parents'. Being mature costs lives."""

    trait_names = ("matures_at",)

    def __init__(self, model: Any, *arguments: Any) -> None:
        self.matures_at = model.random.gauss(23, 2)
        super().__init__(model, *arguments)

    def inherit(self, mother: Self, father: Self) -> None:
        self.matures_at = self.random.gauss((mother.matures_at + father.matures_at) / 2, 2**0.5)

    def develop(self) -> None:
        super().develop()
        usual = self.maturity
        self.maturity = min(max(self.age + 1 - self.matures_at, 0), 1)
        self.extra_mortality = COST * (self.maturity - usual)

    def natural_mortality(self) -> float:
        return super().natural_mortality() + self.extra_mortality
