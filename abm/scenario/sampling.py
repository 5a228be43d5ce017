"""Draw values for a scenario's uncertain keys, and make the scenarios that have those values.

Values are found from uniform numbers through the inverse of each distribution, so random draws and the designs of a
sensitivity analysis go the same way. A table of values, `rows`, is [run, key].
"""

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
MAX_CORNERS = 64  # the most combinations of extreme values that are validated before a study


@dataclass(frozen=True)
class VariedKey:
    """A scenario key that is varied, with its distribution."""

    key: str
    spread: Distribution
    grid_per_unit: int | None  # n if its values lie on a grid of multiples of 1/n, and None if it is continuous

    @property
    def bounds(self) -> tuple[float, float]:
        """The lowest and highest values that the distribution can give, which may be infinite."""
        low = 0.0 if self.spread.distribution == "lognormal" else -math.inf
        if self.spread.low is not None:
            low = max(self.spread.low, low)
        high = math.inf if self.spread.high is None else self.spread.high
        return low, high

    def at(self, quantiles: Array) -> Array:
        """Return the values at these quantiles. On a grid each point takes the mass around it, the end points too."""
        low, high = self.bounds
        per_unit = self.grid_per_unit
        if per_unit is None:
            return np.clip(self._inverse_cdf(low, high, quantiles), low, high)
        first_point = np.ceil(low * per_unit - 1e-9)
        last_point = np.floor(high * per_unit + 1e-9)
        if first_point > last_point:
            raise InputError(f"{self.key}: takes whole steps, and there is none from {low:g} to {high:g}")
        values = self._inverse_cdf((first_point - 0.5) / per_unit, (last_point + 0.5) / per_unit, quantiles)
        return np.clip(np.round(values * per_unit), first_point, last_point) / per_unit

    def inside(self, fractions: Array) -> Array:
        """Return values as `at` does, except that 0 and 1 mean the 2.5% and 97.5% points at an end with no bound."""
        lowest_quantile = 0.025 if self.spread.low is None else 0.0
        highest_quantile = 0.975 if self.spread.high is None else 1.0
        return self.at(lowest_quantile + (highest_quantile - lowest_quantile) * fractions)

    def _inverse_cdf(self, low: float, high: float, quantiles: Array) -> Array:
        """Return the values at these quantiles of a normal, lognormal, uniform or triangular from `low` to `high`."""
        spread = self.spread
        if spread.mean is not None and spread.sd is not None:
            return self._truncated_normal(spread.mean, spread.sd, low, high, quantiles)
        if spread.median is not None and spread.sigma is not None:
            log_low = math.log(low) if low > 0 else -math.inf
            logs = self._truncated_normal(math.log(spread.median), spread.sigma, log_low, math.log(high), quantiles)
            return np.exp(logs)
        width = high - low
        if spread.mode is None:
            return low + quantiles * width
        rising = max(spread.mode - low, 0) * width
        falling = max(high - spread.mode, 0) * width
        is_under_mode = quantiles * width**2 < rising
        return np.where(is_under_mode, low + np.sqrt(quantiles * rising), high - np.sqrt((1 - quantiles) * falling))

    def _truncated_normal(self, mean: float, sd: float, low: float, high: float, quantiles: Array) -> Array:
        cdf_low = scipy.special.ndtr((low - mean) / sd)
        cdf_high = scipy.special.ndtr((high - mean) / sd)
        if cdf_high - cdf_low < 1e-9:
            raise InputError(f"{self.key}: its bounds leave out nearly all of the distribution; check them")
        cdf = np.clip(cdf_low + quantiles * (cdf_high - cdf_low), 1e-16, 1 - 1e-16)  # 0 and 1 would be infinite
        return mean + sd * scipy.special.ndtri(cdf)


def varied_keys(scenario: Scenario, spreads: Mapping[str, Distribution]) -> list[VariedKey]:
    """Return each key with its distribution. Raise InputError if that reaches outside the key's valid values."""
    varied = []
    for key, spread in spreads.items():
        parameter = VariedKey(key, spread, checked_grid_per_unit(scenario, key))
        allowed = numeric_range(scenario, key)
        low, high = parameter.bounds
        # An open end is tried as an extreme finite number. A lognormal never gives 0 itself.
        lowest = max(low, 1e-300 if spread.distribution == "lognormal" else -1e18)
        highest = min(high, 1e18)
        for end in (lowest, highest):
            try:
                allowed.check(round(end) if allowed.whole else end)
            except ValueError:
                raise InputError(f"{key}: must be {allowed}, but it is varied from {low:g} to {high:g}") from None
        for caution in model_of(scenario).cautions_at(key, parameter.inside(np.ones(1)).item()):
            warn(caution)
        varied.append(parameter)
    return varied


def checked_grid_per_unit(scenario: Scenario, key: str) -> int | None:
    """Check that a key can be varied, and return n if its values must be multiples of 1/n, or else None.

    Warn of any other setting that a value for the key would replace.
    """
    model = model_of(scenario)
    grid_per_unit = model.grid_points_per_unit(key)
    reason = model.why_fixed(key)
    if reason:
        raise InputError(f"{key}: cannot be varied, as {reason}")
    displaced_values = displaced(type(scenario), scenario.as_data(), key, 0.0)
    for name, value in displaced_values.items():
        if not model.may_be_displaced(name, value):
            raise InputError(f"{key}: cannot be varied, as it would replace {name}; set it first, if that is meant")
    replaced = list(displaced_values)
    current_value = value_at(scenario, key)
    if isinstance(current_value, str):
        replaced.append(f'"{current_value}"')
    if replaced:
        warn(f"{key} is varied, and so takes the place of {joined(replaced)} in every run")
    return grid_per_unit


def baseline_value(scenario: Scenario, parameter: VariedKey) -> float:
    """Return the scenario's own value of a parameter, or the median of its distribution if that is not a number."""
    value = value_at(scenario, parameter.key)
    return value if isinstance(value, int | float) else parameter.at(np.array([0.5])).item()


def variants(scenario: S, keys: Sequence[str], rows: Array) -> list[S]:
    """Return a copy of the scenario for each row of values, without its `[uncertainty]` and `[sources]`."""
    certain = replace(scenario, {"uncertainty": None, "sources": None})
    scenarios = []
    for row in rows.tolist():
        try:
            scenarios.append(replace(certain, dict(zip(keys, row, strict=True))))
        except InputError as error:
            raise InputError(f"with {describe_values(keys, row)}: {error}") from None
    return scenarios


def describe_values(keys: Sequence[str], row: Sequence[float]) -> str:
    """Return a row of values as text, such as "policy.f=0.05, mortality.natural=0.2"."""
    return ", ".join(f"{key}={value:.6g}" for key, value in zip(keys, row, strict=True))


def require_valid_extremes(scenario: Scenario, keys: Sequence[str], rows: Array) -> None:
    """Raise InputError if the keys' extreme values clash, such as a limit above its trigger, before any work starts."""
    ranges = list(zip(rows.min(axis=0), rows.max(axis=0), strict=True))
    if 2 ** len(keys) <= MAX_CORNERS:
        variants(scenario, keys, np.array(list(product(*ranges))))
    else:
        variants(scenario, keys, _extreme_rows(rows))


def draw_parameters(scenario: Scenario, seed: int, replicates: int) -> tuple[list[str], Array]:
    """Return the keys of `[uncertainty]`, and their drawn values [replicate, key]."""
    uncertainty = scenario.uncertainty
    if uncertainty is None or not (uncertainty.vary or uncertainty.joint):
        return [], np.empty((replicates, 0))
    varied = varied_keys(scenario, uncertainty.vary)
    uniform = _uniform_draws(scenario, seed, replicates)
    columns = {parameter.key: parameter.at(uniform[:, i]) for i, parameter in enumerate(varied)}
    for key, draws in uncertainty.joint.items():
        per_unit = checked_grid_per_unit(scenario, key)
        values = np.array(draws)[drawn_rows(scenario, seed, replicates, len(draws))]
        for caution in model_of(scenario).cautions_at(key, max(draws)):
            warn(caution)
        columns[key] = values if per_unit is None else np.round(values * per_unit) / per_unit
    keys = list(columns)
    rows = np.column_stack(list(columns.values()))
    variants(scenario, keys, _extreme_rows(rows))  # so that invalid values are refused before any work starts
    return keys, rows


def drawn_rows(scenario: Scenario, seed: int, replicates: int, rows: int) -> Array:
    """Return the row that each replicate draws from a table of joint draws with so many rows, [replicate].

    A replicate has the same uniform number for every table, so it takes the same row from tables of the same length.
    """
    return (_uniform_draws(scenario, seed, replicates)[:, -1] * rows).astype(int)


def rows_in_turn(seed: int, replicates: int, rows: int) -> Array:
    """Return a row for each replicate, [replicate], using all the rows in a shuffled order before any comes again.

    That way no row counts for more than another by chance.
    """
    rng = generator(seed, Stream.STARTING_ROWS)
    return np.concatenate([rng.permutation(rows) for _ in range(math.ceil(replicates / rows))])[:replicates]


def _uniform_draws(scenario: Scenario, seed: int, replicates: int) -> Array:
    """Return uniform numbers [replicate, column]: for each key of `[uncertainty.vary]`, and then for joint draws."""
    key_count = len(scenario.uncertainty.vary) if scenario.uncertainty else 0
    return generator(seed, Stream.PARAMETERS).random((replicates, key_count + 1))


def _extreme_rows(rows: Array) -> Array:
    """Return the rows in which each key is lowest, and then those in which each is highest."""
    return rows[np.append(rows.argmin(axis=0), rows.argmax(axis=0))]
