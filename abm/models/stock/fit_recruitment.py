"""Stock-recruit curves fitted to pairs of spawners and recruits, by maximum likelihood with lognormal error.

The function for each curve returns its keys in `recruitment.models`, and the log residuals up to a constant.
"""

import numpy as np

from abm.base import solve
from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.models.stock.scenario.recruitment import RecruitmentModel

FEWEST_PAIRS = 5
FARTHEST_BEND = 100  # a curve may bend at up to so many times the most spawners that were seen


def fitted_curve(name: str, spawners: Array, recruits: Array) -> RecruitmentModel:
    """Fit the curve of this name in `FITS`. Its sigma is the likelihood's, which divides by the number of pairs."""
    is_usable = (spawners > 0) & (recruits > 0)
    if len(set(spawners[is_usable].tolist())) < FEWEST_PAIRS:
        raise InputError(f"a curve needs at least {FEWEST_PAIRS} pairs of spawners and recruits")
    keys, residuals = FITS[name](spawners[is_usable], np.log(recruits[is_usable]))
    return RecruitmentModel.model_validate(keys | {"sigma": residuals.std()})


def _ricker(spawners: Array, log_recruits: Array) -> tuple[dict[str, float], Array]:
    """Fit a Ricker curve, for which log(R / S) is a straight line in S."""
    log_survival = log_recruits - np.log(spawners)
    slope, intercept = np.polyfit(spawners, log_survival, 1)
    if slope >= 0:
        raise InputError("recruits for each spawner do not fall as the spawners rise, so no Ricker curve fits")
    return {"ricker_a": np.exp(intercept), "ricker_b": -slope}, log_survival - slope * spawners


def _hockey_stick(spawners: Array, log_recruits: Array) -> tuple[dict[str, float], Array]:
    """Fit a hockey stick.

    The likelihood has a corner at every observed S, and at most one peak between two, so all of those are tried.
    """
    observed = np.unique(spawners)
    log_survival = log_recruits - np.log(spawners)
    crossings = [
        np.exp(log_recruits[spawners > low].mean() - log_survival[spawners <= low].mean()) for low in observed[:-1]
    ]

    def log_ceilings(hinge: float) -> Array:
        """Return the ceiling that each pair implies, if the curve bends here."""
        return log_recruits - np.log(np.minimum(spawners / hinge, 1))

    candidates = [*observed, *np.clip(crossings, observed[:-1], observed[1:])]
    hinge = min(candidates, key=lambda candidate: log_ceilings(candidate).var())
    return {"alpha": np.exp(log_ceilings(hinge).mean()), "beta": 0.0, "hinge": hinge}, log_ceilings(hinge)


def _beverton_holt(spawners: Array, log_recruits: Array) -> tuple[dict[str, float], Array]:
    """Fit a Beverton-Holt curve, by scanning the spawners at which it reaches half of its ceiling."""

    def log_ceilings(beta: float) -> Array:
        """Return the ceiling that each pair implies, if the curve has this beta."""
        return log_recruits + np.log1p(beta / spawners)

    grid = np.append(0, np.geomspace(1e-3 * spawners.min(), FARTHEST_BEND * spawners.max(), 200))
    best = int(np.argmin([log_ceilings(beta).var() for beta in grid]))
    if best == len(grid) - 1:
        raise InputError("recruits do not level off as the spawners rise, so no Beverton-Holt curve fits")
    if best == 0:
        raise InputError("recruits do not fall with the spawners, so no Beverton-Holt curve fits")
    beta = solve.peak(lambda trial: -log_ceilings(trial).var(), grid[best - 1], grid[best + 1], 1e-9 * grid[best])
    return {"alpha": np.exp(log_ceilings(beta).mean()), "beta": beta}, log_ceilings(beta)


FITS = {"ricker": _ricker, "hockey-stick": _hockey_stick, "beverton-holt": _beverton_holt}
