"""Recruitment curves fitted to pairs of spawners and recruits, with lognormal error, by maximum likelihood."""

import numpy as np

from abm.base import solve
from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.models.stock.scenario.recruitment import RecruitmentModel

FEWEST_PAIRS = 5
FARTHEST_BEND = 100  # times the most spawners seen


def fitted_curve(name: str, spawners: Array, recruits: Array) -> RecruitmentModel:
    """One of `FITS`. Its sigma is that of the likelihood, so it divides by the number of pairs."""
    usable = (spawners > 0) & (recruits > 0)
    if len(set(spawners[usable].tolist())) < FEWEST_PAIRS:
        raise InputError(f"a curve needs at least {FEWEST_PAIRS} pairs of spawners and recruits")
    keys, residuals = FITS[name](spawners[usable], np.log(recruits[usable]))
    return RecruitmentModel.model_validate(keys | {"sigma": residuals.std()})


def _ricker(spawners: Array, logs: Array) -> tuple[dict[str, float], Array]:
    """log(R / S) is a straight line in S."""
    survival = logs - np.log(spawners)
    slope, intercept = np.polyfit(spawners, survival, 1)
    if slope >= 0:
        raise InputError("recruits for each spawner do not fall as the spawners rise, so no Ricker curve fits")
    return {"ricker_a": np.exp(intercept), "ricker_b": -slope}, survival - slope * spawners


def _hockey_stick(spawners: Array, logs: Array) -> tuple[dict[str, float], Array]:
    """The likelihood has a corner at every S, and one peak at the most between two, so all of those are tried."""
    seen = np.unique(spawners)
    survival = logs - np.log(spawners)
    crossings = [np.exp(logs[spawners > low].mean() - survival[spawners <= low].mean()) for low in seen[:-1]]

    def at_the_ceiling(hinge: float) -> Array:
        return logs - np.log(np.minimum(spawners / hinge, 1))

    hinge = min([*seen, *np.clip(crossings, seen[:-1], seen[1:])], key=lambda one: at_the_ceiling(one).var())
    return {"alpha": np.exp(at_the_ceiling(hinge).mean()), "beta": 0.0, "hinge": hinge}, at_the_ceiling(hinge)


def _beverton_holt(spawners: Array, logs: Array) -> tuple[dict[str, float], Array]:
    def at_the_ceiling(beta: float) -> Array:
        return logs + np.log1p(beta / spawners)

    grid = np.append(0, np.geomspace(1e-3 * spawners.min(), FARTHEST_BEND * spawners.max(), 200))
    best = int(np.argmin([at_the_ceiling(beta).var() for beta in grid]))
    if best == len(grid) - 1:
        raise InputError("recruits do not level off as the spawners rise, so no Beverton-Holt curve fits")
    if best == 0:
        raise InputError("recruits do not fall with the spawners, so no Beverton-Holt curve fits")
    beta = solve.peak(lambda one: -at_the_ceiling(one).var(), grid[best - 1], grid[best + 1], 1e-9 * grid[best])
    return {"alpha": np.exp(at_the_ceiling(beta).mean()), "beta": beta}, at_the_ceiling(beta)


FITS = {"ricker": _ricker, "hockey-stick": _hockey_stick, "beverton-holt": _beverton_holt}
