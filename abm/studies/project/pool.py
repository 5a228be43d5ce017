"""The ensembles of all the states of nature, as one. A single scenario is a pool of one."""

from collections.abc import Iterator, Sequence

import numpy as np

from abm.base.arrays import Array
from abm.models.model import Series
from abm.models.stock.management.policies import PolicyChoice
from abm.models.stock.management.risk import EVENLY, ByState, Weighting
from abm.studies.project.ensemble import Ensemble
from abm.studies.project.states import State


class Pool:
    """Its `scenario` is the first state's, which stands for all in what they agree on."""

    def __init__(self, states: Sequence[State], ensembles: Sequence[Ensemble]) -> None:
        self.states, self.ensembles = states, ensembles
        self.scenario, self.engine, self.fish = ensembles[0].scenario, ensembles[0].engine, ensembles[0].fish
        self.quantities = tuple(dict.fromkeys(name for one in ensembles for name in one.quantities))
        self.has_the_same_fleets = len({tuple(one.scenario.all_fleets) for one in ensembles}) == 1

    @property
    def weighting(self) -> Weighting:
        """For the series last run."""
        if len(self.states) == 1:
            return EVENLY
        return ByState([state.weight for state in self.states], [one.kept for one in self.ensembles])

    def by_state(self, choices: Sequence[PolicyChoice]) -> Iterator[tuple[Series, ...]]:
        """For each policy, each state's series."""
        each = []
        for state, ensemble in zip(self.states, self.ensembles, strict=True):
            with state.named():
                each.append(ensemble.under(choices))
        return zip(*each, strict=True)

    def under(self, choices: Sequence[PolicyChoice]) -> Iterator[Series]:
        """Each policy's series, one state's replicates after another's."""
        return map(self.joined, self.by_state(choices))

    def joined(self, by_state: Sequence[Series]) -> Series:
        """A quantity that a state lacks is NaN there."""
        if len(by_state) == 1:
            return by_state[0]

        def rows(series: Series, name: str) -> Array:
            values = series.get(name, np.full(series["f"].shape, np.nan))
            return np.broadcast_to(values, (len(series["f"]), *values.shape[1:]))

        names = (*self.quantities, "thresholds", "is_set_as_f")
        return {name: np.concatenate([rows(one, name) for one in by_state]) for name in names}

    def fleet_means(self, policy: int) -> dict[str, Array]:
        each = [(state.weight, one.fleet_means(policy)) for state, one in zip(self.states, self.ensembles, strict=True)]
        return {name: np.sum([weight * means[name] for weight, means in each], axis=0) for name in each[0][1]}
