"""States of nature: the scenarios that one projection is asked of, and what they must agree on."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, NamedTuple

from abm.base import limits
from abm.base.errors import InputError, naming
from abm.base.typed_tables import Range, checked
from abm.models.kinds import require_kind
from abm.models.scenario import Scenario
from abm.models.stock.scenario.policy import LEVELS
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.load import Source, load

MOST_STATES = 50
Sources = Source | Sequence[Source] | Mapping[str, Source]


class State(NamedTuple):
    name: str
    weight: float  # they add up to 1
    stock: StockScenario

    def named(self) -> AbstractContextManager[None]:
        """Errors raised inside say which state they are of, where there are several."""
        return naming(self.name) if self.weight < 1 else nullcontext()


def loaded_states(sources: Sources) -> list[tuple[str, Scenario]]:
    """Each with its name."""
    listed = sources if isinstance(sources, Sequence | Mapping) and not isinstance(sources, str) else [sources]
    if not listed:
        raise InputError("scenario: must be one scenario, or a list of them as states of nature")
    limits.require_within("the number of states", len(listed), MOST_STATES, "give fewer")
    each = list(listed.values() if isinstance(listed, Mapping) else listed)
    scenarios = list(map(load, each))
    names = list(map(str, listed)) if isinstance(listed, Mapping) else told_apart([one.name for one in scenarios])
    return list(zip(names, scenarios, strict=True))


def states_of(loaded: list[tuple[str, Scenario]], weights: Iterable[float] | None) -> list[State]:
    command = "project" if len(loaded) == 1 else "project, with states of nature,"
    names, stocks = [name for name, _ in loaded], [require_kind(one, command, StockScenario) for _, one in loaded]
    states = list(map(State, names, _checked_weights(weights, len(stocks)), stocks))
    require_agreement({state.name: dict(_years_and_units(state.stock)) for state in states})
    return states


def told_apart(names: list[str]) -> list[str]:
    """Any that is repeated gets its place in the list."""
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} ({place})" for place, name in enumerate(names, 1)]


def _checked_weights(weights: Iterable[float] | None, states: int) -> list[float]:
    if weights is None:
        return [1 / states] * states
    if states == 1:
        raise InputError("weights: they go with several scenarios, as states of nature")
    listed = list(weights) if isinstance(weights, Iterable) else [weights]
    if len(listed) != states:
        raise InputError(f"weights: has {len(listed)} values for {states} states; give one for each")
    parts = [checked("weights", weight, Range(at_least=1e-6, at_most=1e6)) for weight in listed]
    return [part / sum(parts) for part in parts]


def _years_and_units(stock: StockScenario) -> Iterator[tuple[str, Any]]:
    yield "the years (time.start, time.end)", f"{stock.time.start} to {stock.time.end}"
    yield "the first projected year", stock.projected_years.start
    yield "the years already decided (fishery.schedule)", sorted({one.year for one in stock.fishery.schedule or ()})
    yield "the unit of spawning output", stock.output_unit
    yield (
        "what depletion is a share of",
        "B0" if stock.stock.unfished else "the start" if stock.has_depletion else "none",
    )
    if reported := stock.fishery.reported_f:
        yield "how F is reported (fishery.reported_f)", reported.as_data()
    yield from ((f"limits.{name}", str(stock.levels[name])) for name in LEVELS)


def require_agreement(by_state: Mapping[str, Mapping[str, Any]]) -> None:
    """On each thing that two of them say."""
    first_said: dict[str, tuple[str, Any]] = {}
    for name, said in by_state.items():
        for what, value in said.items():
            other, expected = first_said.setdefault(what, (name, value))
            if value != expected:
                raise InputError(f"{other} and {name} differ in {what}: {expected} and {value}; states must agree")
