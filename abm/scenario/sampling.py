"""Turn uniform draws into values of scenario keys, and values into scenarios."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import TypeVar

import numpy as np
import scipy

from abm.base.arrays import Array
from abm.base.dotted_keys import displaced, numeric_range, replace, value_at
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.streams import Stream, generator
from abm.base.words import joined
from abm.models.kinds import model_of
from abm.models.scenario import Distribution, Scenario

S = TypeVar("S", bound=Scenario)
MOST_CORNERS = 64


@dataclass(frozen=True)
class Parameter:
    key: str
    spread: Distribution
    per_unit: int | None  # values lie on a grid with this many points to a unit: 1 for whole numbers

    @property
    def bounds(self) -> tuple[float, float]:
        floor = 0.0 if self.spread.distribution == "lognormal" else -math.inf
        low, high = self.spread.low, self.spread.high
        return floor if low is None else max(low, floor), math.inf if high is None else high

    def at(self, quantiles: Array) -> Array:
        """Values at these quantiles. On a grid each point takes the mass around it, the end points too."""
        low, high = self.bounds
        if self.per_unit is None:
            return np.clip(self._between(low, high, quantiles), low, high)
        first, last = np.ceil(low * self.per_unit - 1e-9), np.floor(high * self.per_unit + 1e-9)
        if first > last:
            raise InputError(f"{self.key}: takes whole steps, and there is none from {low:g} to {high:g}")
        values = self._between((first - 0.5) / self.per_unit, (last + 0.5) / self.per_unit, quantiles)
        return np.clip(np.round(values * self.per_unit), first, last) / self.per_unit

    def inside(self, fractions: Array) -> Array:
        """As `at`, but 0 and 1 mean the 2.5% and 97.5% points at an end that has no bound."""
        first = 0.025 if self.spread.low is None else 0.0
        last = 0.975 if self.spread.high is None else 1.0
        return self.at(first + (last - first) * fractions)

    def _between(self, low: float, high: float, u: Array) -> Array:
        spread = self.spread
        if spread.mean is not None and spread.sd is not None:
            return self._normal(spread.mean, spread.sd, low, high, u)
        if spread.median is not None and spread.sigma is not None:
            log_low = math.log(low) if low > 0 else -math.inf
            return np.exp(self._normal(math.log(spread.median), spread.sigma, log_low, math.log(high), u))
        if spread.mode is None:
            return low + u * (high - low)
        rising, falling = max(spread.mode - low, 0) * (high - low), max(high - spread.mode, 0) * (high - low)
        return np.where(u * (high - low) ** 2 < rising, low + np.sqrt(u * rising), high - np.sqrt((1 - u) * falling))

    def _normal(self, mean: float, sd: float, low: float, high: float, u: Array) -> Array:
        first, last = scipy.special.ndtr((low - mean) / sd), scipy.special.ndtr((high - mean) / sd)
        if last - first < 1e-9:
            raise InputError(f"{self.key}: its bounds leave out nearly all of the distribution; check them")
        return mean + sd * scipy.special.ndtri(np.clip(first + u * (last - first), 1e-16, 1 - 1e-16))


def steps_to_a_unit(scenario: Scenario, key: str) -> int | None:
    """As the model gives it. Refuses a key that cannot be varied, and says what else one replaces."""
    model = model_of(scenario)
    steps = model.steps_to_a_unit(key)
    if reason := model.why_fixed(key):
        raise InputError(f"{key}: cannot be varied, as {reason}")
    gone = displaced(type(scenario), scenario.as_data(), key, 0.0)
    for name, value in gone.items():
        if not model.may_give_way(name, value):
            raise InputError(f"{key}: cannot be varied, as it would replace {name}; set it first, if that is meant")
    replaced, words = list(gone), value_at(scenario, key)
    if isinstance(words, str):
        replaced.append(f'"{words}"')
    if replaced:
        warn(f"{key} is varied, and so takes the place of {joined(replaced)} in every run")
    return steps


def parameters(scenario: Scenario, spreads: Mapping[str, Distribution]) -> list[Parameter]:
    """Refuses a distribution that reaches outside the key's valid values."""
    found = []
    for key, spread in spreads.items():
        parameter, allowed = Parameter(key, spread, steps_to_a_unit(scenario, key)), numeric_range(scenario, key)
        low, high = parameter.bounds
        for end in (max(low, 1e-300 if spread.distribution == "lognormal" else -1e18), min(high, 1e18)):
            try:
                allowed.check(round(end) if allowed.whole else end)
            except ValueError:
                raise InputError(f"{key}: must be {allowed}, but it is varied from {low:g} to {high:g}") from None
        for caution in model_of(scenario).cautions_at(key, parameter.inside(np.ones(1)).item()):
            warn(caution)
        found.append(parameter)
    return found


def variants(scenario: S, keys: Sequence[str], rows: Array) -> list[S]:
    """The scenario with each row of values put in."""
    certain = replace(scenario, {"uncertainty": None, "sources": None})
    made = []
    for row in rows.tolist():
        try:
            made.append(replace(certain, dict(zip(keys, row, strict=True))))
        except InputError as error:
            raise InputError(f"with {described(keys, row)}: {error}") from None
    return made


def described(keys: Sequence[str], row: Sequence[float]) -> str:
    return ", ".join(f"{key}={value:.6g}" for key, value in zip(keys, row, strict=True))


def require_valid_extremes(scenario: Scenario, keys: Sequence[str], rows: Array) -> None:
    """Catch keys that clash, such as a limit above its trigger, before any work starts."""
    ends = list(zip(rows.min(axis=0), rows.max(axis=0), strict=True))
    if 2 ** len(keys) <= MOST_CORNERS:
        variants(scenario, keys, np.array(list(product(*ends))))
    else:
        variants(scenario, keys, rows[np.append(rows.argmin(axis=0), rows.argmax(axis=0))])


def baseline(scenario: Scenario, parameter: Parameter) -> float:
    """The scenario's own value, or the median where it has no number."""
    value = value_at(scenario, parameter.key)
    return value if isinstance(value, int | float) else parameter.at(np.array([0.5])).item()


def drawn_rows(scenario: Scenario, seed: int, replicates: int, rows: int) -> Array:
    """Each replicate's row of a table of joint draws. Tables of the same length are paired row by row."""
    return (_uniform_draws(scenario, seed, replicates)[:, -1] * rows).astype(int)


def rows_in_turn(seed: int, replicates: int, rows: int) -> Array:
    """Every row once, shuffled, before any comes again: so none counts for more than another by chance."""
    rng = generator(seed, Stream.STARTING_ROWS)
    return np.concatenate([rng.permutation(rows) for _ in range(math.ceil(replicates / rows))])[:replicates]


def _uniform_draws(scenario: Scenario, seed: int, replicates: int) -> Array:
    """A column for each key of `[uncertainty.vary]`, and one more for the joint draws."""
    varied = len(scenario.uncertainty.vary) if scenario.uncertainty else 0
    return generator(seed, Stream.PARAMETERS).random((replicates, varied + 1))


def draw_parameters(scenario: Scenario, seed: int, replicates: int) -> tuple[list[str], Array]:
    """The keys of `[uncertainty]`, and a row of values for each replicate."""
    uncertainty = scenario.uncertainty
    if uncertainty is None or not (uncertainty.vary or uncertainty.joint):
        return [], np.empty((replicates, 0))
    varied = parameters(scenario, uncertainty.vary)
    uniform = _uniform_draws(scenario, seed, replicates)
    columns = {parameter.key: parameter.at(uniform[:, i]) for i, parameter in enumerate(varied)}
    for key, draws in uncertainty.joint.items():
        per_unit = steps_to_a_unit(scenario, key)
        values = np.array(draws)[drawn_rows(scenario, seed, replicates, len(draws))]
        for caution in model_of(scenario).cautions_at(key, max(draws)):
            warn(caution)
        columns[key] = values if per_unit is None else np.round(values * per_unit) / per_unit
    keys, rows = list(columns), np.column_stack(list(columns.values()))
    variants(scenario, keys, rows[np.append(rows.argmin(axis=0), rows.argmax(axis=0))])
    return keys, rows
