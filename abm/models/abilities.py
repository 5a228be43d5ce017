"""What only some kinds of model can do. A kind that can inherits from these in place of `Model`."""

import os
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.outcome import Outcome
from abm.base.remarks import Progress
from abm.coast.coastline import DiffusiveCoastline
from abm.models.model import Engine, Model
from abm.models.scenario import Scenario

S = TypeVar("S", bound=Scenario)
E = TypeVar("E", bound=Engine[Any])  # what its engines have in common
Stretch = tuple[float, float]
DEFAULT_SPR = 0.4
YIELD_CURVE_POINTS = 81
NOT_IN_THE_LONG_RUN = "the long run under a constant F does not depend on it"
SNAPSHOTS = 4
NOWHERE = np.array([np.nan])  # the place of a total


class Comparison(NamedTuple):
    """One quantity that `check` compares."""

    aspect: str
    quantity: str
    years: Array
    places: Array  # the first age of a band, or the start of a stretch of coast; NaN for a total
    values: Array  # [replicate, year, place]
    fish: Array  # the fish behind each value, which set its noise

    @classmethod
    def of_total(cls, quantity: str, years: Array, values: Array, fish: Array) -> Self:
        """From values [replicate, year]."""
        return cls("totals", quantity, years, NOWHERE, values[..., None], fish[..., None])


def snapshot_years(years: int) -> Array:
    """The few years, counted from the start, in which ages and places are compared."""
    return np.unique(np.linspace(0, years - 1, SNAPSHOTS + 1).round().astype(int)[1:])


class Trial(NamedTuple):
    """One way to check an engine."""

    model: "Checkable[Any, Any]"
    against: Engine[Any]  # the reference, or another random engine
    allowed_bias: float = 0.0  # as a share of the reference


class Checkable(Model[S, E]):
    """It has stochastic engines, whose mean is the reference."""

    allowed_bias: ClassVar[float] = 0.0  # as a share of the reference

    def trials(self, engine: E) -> list[Trial]:
        return [Trial(self.for_checking(engine), self.reference, self.allowed_bias)]

    def for_checking(self, engine: E) -> Self:
        """Without whatever would take even a correct engine's mean off the reference."""
        return self

    @abstractmethod
    def comparisons(self, engine: E, seed: int, replicates: range, fish: type | None) -> list[Comparison]: ...

    @abstractmethod
    def counts_that_set_rates(self, fewest: Mapping[str, float]) -> dict[str, float]:
        """The counts on which density dependence rests, by name, from the fewest individuals behind each total."""


class OpenCoast(NamedTuple):
    """The long run without sanctuaries."""

    best_f: float
    best_yield: float
    unfished: float
    regime: str = ""


class HasLongRunYield(Model[S, E]):
    """It is fished along a coast, and settles under a constant F."""

    yield_unit: ClassVar[str] = ""
    most_cells: ClassVar[int]
    settles_at_once: ClassVar[bool] = False  # in less time than starting a worker takes

    @property
    @abstractmethod
    def coast(self) -> DiffusiveCoastline: ...

    @abstractmethod
    def reference_points(self, spr: float | None) -> Outcome[S]: ...

    def f_on_an_open_coast(self, f: str) -> float:
        """The number that an F in words comes to there."""
        raise InputError(f"f: must be a number for this kind of model (got {f!r})")

    @abstractmethod
    def open_coast(self) -> OpenCoast: ...

    @abstractmethod
    def laid_out(self, sanctuaries: list[Stretch], diffusion: float, cells: int) -> Self:
        """On another coast, where F is the rate outside the sanctuaries."""

    def fine_enough_for(self, f: float) -> Self:
        """On more cells, if at this F it matters that a sanctuary's edge falls inside one."""
        return self

    @abstractmethod
    def long_run_along_the_coast(self, rates: list[float]) -> tuple[Array, Array]:
        """The stock [F, cell] and the yield [F]."""

    @abstractmethod
    def unused_in_the_long_run(self) -> dict[str, str]:
        """As `unused_keys`."""

    def cautions_for_the_long_run(self, f: float) -> Iterator[str]:
        yield from ()


@dataclass(frozen=True)
class FitRequest:
    """The options of `fit`. A kind refuses those that are not its own."""

    depletion: float | None
    year: int | None
    index: str | os.PathLike[str] | Mapping[Any, Any] | None
    estimate: Iterable[str] | Mapping[str, float | None]


class Fittable(Model[S, E]):
    @abstractmethod
    def fit(self, request: FitRequest, progress: Progress) -> Outcome[S]:
        """Its scenario has the estimates in it."""
