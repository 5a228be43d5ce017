"""How replicates count towards a figure: evenly, or by the weights of their states of nature."""

import copy
from collections.abc import Mapping, Sequence

import numpy as np

from abm.base.arrays import Array

DIGITS = 14  # so that a certainty in every state is still one when pooled


class Weighting:
    """Evenly. Values lead with the replicate."""

    def mean(self, values: Array) -> Array:
        return values.mean(axis=0)

    def standard_error(self, values: Array) -> Array:
        return values.std(axis=0, ddof=min(len(values) - 1, 1)) / np.sqrt(len(values))

    def quantiles(self, values: Array, shares: Sequence[float]) -> Array:
        """As `np.quantile`, which takes several times as long to select as numpy takes to sort."""
        ordered, places = np.sort(values.T, axis=-1).T, np.multiply(shares, len(values) - 1)
        below, above = ordered[np.floor(places).astype(int)], ordered[np.ceil(places).astype(int)]
        between = below + ((above - below).T * (places % 1)).T
        return np.where(np.isnan(ordered[-1]), np.nan, between)

    def among(self, values: Array, shares: Sequence[float]) -> Array:
        """Quantiles that are each one of the values."""
        return np.quantile(values, shares, axis=0, method="inverted_cdf")

    def replicates(self, values: Array) -> int:
        """How many independent ones they come from."""
        return len(values)

    def only(self, rows: Array) -> "Weighting":
        """For the means and quantiles of some of the replicates."""
        return self

    def with_errors(self, each: Mapping[str, Array]) -> dict[str, Array]:
        """The means, each followed by its standard error."""
        figures = {}
        for name, values in each.items():
            figures[name], figures[f"{name}_se"] = self.mean(values), self.standard_error(values)
        return figures


EVENLY = Weighting()


class ByState(Weighting):
    """For the states' replicates, one state after another. `kept` has each state's replicates by number."""

    def __init__(self, weights: Sequence[float], kept: Sequence[Array]) -> None:
        counts = [len(numbers) for numbers in kept]
        self._weights, self._numbers = np.repeat(np.divide(weights, counts), counts), np.concatenate(kept)
        self._splits, self._fewest = np.cumsum(counts)[:-1], min(counts)

    def mean(self, values: Array) -> Array:
        mean = np.average(values, axis=0, weights=self._weights)
        return np.where(np.abs(mean) > 1, mean, np.round(mean, DIGITS))

    def standard_error(self, values: Array) -> Array:
        """The replicates of one number meet the same years in every state, so their errors add before squaring."""
        errors = np.concatenate([one - one.mean(axis=0) for one in np.split(values, self._splits)])
        by_number = np.zeros((self._numbers.max() + 1, *values.shape[1:]))
        np.add.at(by_number, self._numbers, (errors.T * self._weights).T)
        return np.sqrt((by_number**2).sum(axis=0) * self._fewest / max(self._fewest - 1, 1))

    def quantiles(self, values: Array, shares: Sequence[float]) -> Array:
        return self.among(values, shares)

    def among(self, values: Array, shares: Sequence[float]) -> Array:
        return np.quantile(values, shares, axis=0, weights=self._weights, method="inverted_cdf")

    def replicates(self, values: Array) -> int:
        return self._fewest

    def only(self, rows: Array) -> Weighting:
        some = copy.copy(self)
        some._weights = self._weights[rows]
        return some
