"""What only some kinds of model can do: be checked, give a long-run yield, and be fitted to data.

A kind that has an ability inherits from its class here, in place of `Model`. A study asks for the ability that it
needs with `require_ability`, and so never has to ask what kind of model it has.

A study is the work behind a command, such as `check`. An engine is a way to simulate a model, and the reference is the
deterministic engine. An argument `fish` is the user's own class of agent, if there is any.
"""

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

DEFAULT_SPR = 0.4  # the spawning potential ratio that `refpoints` finds an F for
YIELD_CURVE_POINTS = 81
NOT_IN_THE_LONG_RUN = "the long run under a constant F does not depend on it"  # a reason for a key to be unused
SNAPSHOTS = 4  # the number of years in which `check` compares ages and places
NO_PLACES = np.array([np.nan])  # the `places` of a comparison of totals

ScenarioT = TypeVar("ScenarioT", bound=Scenario)
EngineT = TypeVar("EngineT", bound=Engine[Any])  # the type that a kind's engines have in common
Stretch = tuple[float, float]  # of coast, as (from, to)


class Comparison(NamedTuple):
    """A quantity that `check` compares between engines, with its values in some replicates of an engine."""

    aspect: str  # the group of quantities that it belongs to, such as "totals"
    quantity: str
    years: Array
    places: Array  # the first age of each band of ages, or the start of each stretch of coast; NaN for a total
    values: Array  # [replicate, year, place]
    fish: Array  # the number of fish behind each value, which sets its noise

    @classmethod
    def of_total(cls, quantity: str, years: Array, values: Array, fish: Array) -> Self:
        """Return the comparison of a total over all ages and places, from values and fish as [replicate, year]."""
        return cls("totals", quantity, years, NO_PLACES, values[..., None], fish[..., None])


def snapshot_years(years: int) -> Array:
    """Return the few years of a run of this length, counted from 0, in which ages and places are compared."""
    evenly_spaced = np.linspace(0, years - 1, SNAPSHOTS + 1).round().astype(int)
    return np.unique(evenly_spaced[1:])


class EngineTrial(NamedTuple):
    """A test of an engine: the model to run it on, and the engine that its mean must agree with."""

    model: "Checkable[Any, Any]"
    against: Engine[Any]  # the reference, or another random engine
    allowed_bias: float = 0.0  # as a share of the expected value


class Checkable(Model[ScenarioT, EngineT]):
    """A kind of model with stochastic engines, whose means `check` can compare with its deterministic reference."""

    allowed_bias: ClassVar[float] = 0.0  # how far a correct engine's mean may be off, as a share of the reference

    def trials(self, engine: EngineT) -> list[EngineTrial]:
        """Return the tests that this engine must pass. By default it is compared only with the reference."""
        return [EngineTrial(self.for_checking(engine), self.reference, self.allowed_bias)]

    def for_checking(self, engine: EngineT) -> Self:
        """Return the model without whatever would take even a correct engine's mean off the reference."""
        return self

    @abstractmethod
    def comparisons(self, engine: EngineT, seed: int, replicates: range, fish: type | None) -> list[Comparison]:
        """Run these replicates on an engine, and return every quantity that is to be compared."""

    @abstractmethod
    def counts_that_set_rates(self, fewest: Mapping[str, float]) -> dict[str, float]:
        """Return the counts of individuals that density dependence rests on, each by a name such as "spawners".

        `fewest` has, for each total that was compared, the fewest individuals behind it in any year. `check` warns if
        a count is so small that the mean need not follow the reference.
        """


class OpenCoast(NamedTuple):
    """The long run on a coast without sanctuaries, which designs of sanctuaries are measured against."""

    best_f: float  # the F with the highest yield
    best_yield: float
    unfished: float  # the stock without fishing
    regime: str = ""  # words for the conditions that these figures hold under, if those need saying


class HasLongRunYield(Model[ScenarioT, EngineT]):
    """A kind of model that is fished along a coast, and settles to a steady yield under a constant F.

    The studies `refpoints` and `sanctuaries` need this ability.
    """

    yield_unit: ClassVar[str] = ""  # such as "t"; it is empty if the model's masses have no unit
    most_cells: ClassVar[int]  # that its coast may be divided into
    long_run_is_quick: ClassVar[bool] = False  # whether finding its long run takes less time than starting a worker

    @property
    @abstractmethod
    def coast(self) -> DiffusiveCoastline:
        """The scenario's coast."""

    @abstractmethod
    def reference_points(self, spr: float | None) -> Outcome[ScenarioT]:
        """Return the outcome of `refpoints`. `spr` is any spawning potential ratio that the user wants the F of."""

    def f_on_an_open_coast(self, f: str) -> float:
        """Return the number that an F in words, such as "F_MSY", comes to on the coast without sanctuaries."""
        raise InputError(f"f: must be a number for this kind of model (got {f!r})")

    @abstractmethod
    def open_coast(self) -> OpenCoast:
        """Return the best F, its yield and the unfished stock, on the coast without sanctuaries."""

    @abstractmethod
    def with_layout(self, sanctuaries: list[Stretch], diffusion: float, cells: int) -> Self:
        """Return the model on a coast with these sanctuaries, diffusion and cells. F is then the rate outside them."""

    def fine_enough_for(self, f: float) -> Self:
        """Return the model on more cells if, at this F, it matters that a sanctuary's edge falls inside a cell."""
        return self

    @abstractmethod
    def long_run_along_the_coast(self, rates: list[float]) -> tuple[Array, Array]:
        """Return the long-run stock [F, cell] and yield [F] under each of these constant Fs.

        The stock is the spawning output of an age-structured model, and the biomass of a density-and-mass model.
        """

    @abstractmethod
    def unused_in_the_long_run(self) -> dict[str, str]:
        """Return the keys or tables that have no say in the long run under a constant F, each with the reason."""

    def cautions_for_the_long_run(self, f: float) -> Iterator[str]:
        """Yield a warning for anything that would make the long run at this F misleading."""
        yield from ()


@dataclass(frozen=True)
class FitRequest:
    """The options of `fit`, as the user gave them. Each kind of model refuses those that are not its own."""

    depletion: float | None  # a stock's known share of B0
    year: int | None  # the year of that depletion
    index: str | os.PathLike[str] | Mapping[Any, Any] | None  # a stock's index of abundance
    estimate: Iterable[str] | Mapping[str, float | None]  # the keys of a food web to fit, with any first guesses


class Fittable(Model[ScenarioT, EngineT]):
    """A kind of model whose parameters `fit` can estimate from data."""

    @abstractmethod
    def fit(self, request: FitRequest, progress: Progress) -> Outcome[ScenarioT]:
        """Estimate the parameters, and return an outcome whose scenario has the estimates in it."""
