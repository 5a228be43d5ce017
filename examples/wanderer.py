from typing import Any, Self

import abm


class Wanderer(abm.BrownShrimp):
    """Moves in a share of its steps, its mobility, which it takes from one parent or the other."""

    trait_names = ("mobility",)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.mobility = self.random.random()

    def inherit(self, mother: Self, father: Self) -> None:
        self.mobility = self.random.choice((mother, father)).mobility

    def move(self) -> None:
        if self.random.random() < self.mobility:
            super().move()
