"""The individuals of an age-structured stock."""

from abm.coast.animals import AGED_OUT, Animal, CoastModel
from abm.models.stock.engines.agents.life_table import LifeTable


class FishModel(CoastModel):
    """What a fish consults in its model."""

    life: LifeTable
    fish_per_individual: float
    f: float  # this year's
    natural_mortality: list[float]  # M a year in each cell, for this step
    fishing_mortality: list[float]  # likewise F, before selectivity


class Fish(Animal):
    """One individual, standing for `model.fish_per_individual` fish. Subclass it to change how it lives.

    Biomass, spawning and catch are summed from each one's own `weight_g` and `maturity`, which `develop` sets.
    """

    model: FishModel

    def __init__(self, model: FishModel, cell_index: int, age_class: int, linf_cm: float) -> None:
        super().__init__(model, cell_index)
        self.age_class, self.linf_cm = age_class, linf_cm
        self.develop()

    def step(self) -> None:
        self.meet_fate()
        if self.alive:
            self.move()
            self.grow_older()

    def meet_fate(self) -> None:
        """Survive, be caught, or die naturally: exactly one of the three."""
        model, natural, fishing = self.model, self.natural_mortality(), self.fishing_mortality()
        draw = model.random.random()
        # The chance of dying is never more than the summed hazards, so most fish need not work it out.
        if draw < (natural + fishing * self.selectivity) * model.life.years_a_step:
            dies, caught = model.life.chances(natural, fishing, self.selectivity)
            if draw < dies:
                self.die(caught=draw < caught)

    def natural_mortality(self) -> float:
        """M, a year."""
        return self.model.natural_mortality[self.cell_index]

    def fishing_mortality(self) -> float:
        """F, a year, before selectivity."""
        return self.model.fishing_mortality[self.cell_index]

    def grow_older(self) -> None:
        life = self.model.life
        if self.age_class < life.oldest_class:
            self.age_class += 1
        elif not life.plus_group:
            self._leave(AGED_OUT)
            return
        self.develop()

    def develop(self) -> None:
        """Take on the weight, maturity and selectivity of its age and size."""
        life = self.model.life
        traits = life.own_traits(self.age_class, self.linf_cm) if life.cv else life.by_age[self.age_class]
        self.weight_g, self.maturity, self.selectivity = traits

    @property
    def age(self) -> float:
        """Years. In the plus group this stays at `stock.plus_age`."""
        return self.model.life.ages[self.age_class]

    @property
    def length_cm(self) -> float:
        """0 where the scenario gives weights and no growth curve."""
        return self.linf_cm * self.model.life.share_of_linf[self.age_class]


class OrangeRoughy(Fish):
    """Hoplostethus atlanticus. Its slow life is all in the scenario's numbers."""


class BrownShrimp(Fish):
    """Farfantepenaeus aztecus. Its short life is all in the scenario's numbers."""


SPECIES = {"orange-roughy": OrangeRoughy, "brown-shrimp": BrownShrimp}
