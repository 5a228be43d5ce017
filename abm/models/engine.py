"""An engine is a way to simulate a kind of model. It says what it is and what it can do, so nothing tests its name."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar, Generic, TypeVar

from abm.base.words import number
from abm.models.scenario import Scenario

S = TypeVar("S", bound=Scenario)
QUICK_RUNS_A_BATCH = 8


class Engine(ABC, Generic[S]):
    name: ClassVar[str]
    is_random: ClassVar[bool] = True
    takes_own_fish: ClassVar[bool] = False

    def runs_a_batch(self, scenario: S) -> int:
        """It depends on the scenario alone, so that results do not depend on the workers."""
        return QUICK_RUNS_A_BATCH

    def memory_bytes(self, scenario: S) -> float:
        """Roughly the most that one batch of runs holds at once. 0 where the limits on size keep it small."""
        return 0

    def fish_per_individual(self, scenario: S) -> float | None:
        """None if it has no individuals."""
        return None

    def unused_keys(self, scenario: S) -> dict[str, str]:
        """The keys or tables that have no say on it, each with the reason."""
        return {}

    def cautions(self, scenario: S) -> Iterator[str]:
        """What would bias this scenario's results on it."""
        return iter(())

    def how_to_be_quick(self, scenario: S, runs: int) -> str | None:
        """If so many runs will take more than a few minutes, and need not."""
        return None

    @abstractmethod
    def in_words(self, scenario: S, seed: int, fish_per_individual: float | None) -> str: ...


class Reference(Engine[S]):
    """The deterministic model."""

    name, is_random = "reference", False
    has: ClassVar[str] = "no individuals"

    def in_words(self, scenario: S, seed: int, fish_per_individual: float | None) -> str:
        return f"Reference engine: deterministic, with {self.has}."


class OfIndividuals(Engine[S]):
    """Each individual's fate is drawn, so `check` can hold its mean to the reference."""

    individual: ClassVar[str] = "individual"
    stands_for: ClassVar[str] = "of the model's unit of numbers"
    replicates_to_check: ClassVar[int] = 100
    for_more_individuals: ClassVar[str] = "lower scale.fish_per_individual"

    def in_words(self, scenario: S, seed: int, fish_per_individual: float | None) -> str:
        return f"{self.name.capitalize()} engine, seed {seed}: {self.scale_in_words(scenario, fish_per_individual)}."

    def scale_in_words(self, scenario: S, fish_per_individual: float | None) -> str:
        return f"one {self.individual} stands for {number(fish_per_individual)} {self.stands_for}"


class Agents(OfIndividuals[S]):
    """A Mesa agent for each."""

    name, takes_own_fish, individual = "agents", True, "agent"
    replicates_to_check, for_more_individuals = 20, "raise scale.agents"

    def runs_a_batch(self, scenario: S) -> int:
        return 1
