"""The sensitivity methods: where each one samples the unit cube, and the indices that it gets from the outputs.

SALib is slow to import, so each method takes only its own part of it.

"The random years" below means all the random numbers of a run, such as its deviations in recruitment. A sample's
replicate number decides them.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from abm.base.arrays import Array, ratio

Z_95 = 1.959964
REPLICATE_NUMBERS = 2**30  # Sobol's factor for the random years picks among so many replicates
MORRIS_LEVELS = 6


class Design(NamedTuple):
    """The points at which a method samples the parameters."""

    points: Array  # [sample, parameter] in the unit cube, and for Sobol any further factors
    replicate_numbers: Array  # samples with the same number meet the same random years
    block: int  # the number of consecutive samples that are only of use together


def _problem(factors: int) -> dict[str, Any]:
    """Describe a unit cube as SALib wants it."""
    return {"num_vars": factors, "names": [f"x{factor}" for factor in range(factors)], "bounds": [[0.0, 1.0]] * factors}


def sobol_design(parameters: int, samples: int, seed: int, *, stochastic: bool) -> Design:
    """Return Saltelli's design for Sobol indices.

    A stochastic engine gets two more factors: the random years, and a dummy, whose index measures the noise that
    is left.
    """
    from SALib.sample import sobol

    factors = parameters + 2 if stochastic else parameters
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # the caller advises a power of two
        points = sobol.sample(_problem(factors), samples, calc_second_order=False, seed=seed)
    replicate_numbers = points[:, parameters] * REPLICATE_NUMBERS if stochastic else np.zeros(len(points))
    return Design(points, replicate_numbers.astype(int), factors + 2)


def sobol_indices(points: Array, outputs: Array, parameters: int, seed: int) -> tuple[pd.DataFrame, float | None]:
    """Return first-order and total indices with 95% bootstrap intervals, and any share of variance that is chance."""
    from SALib.analyze import sobol

    factors = points.shape[1]
    analysis = dict.fromkeys(("S1", "S1_conf", "ST", "ST_conf"), np.zeros(factors))
    if np.ptp(outputs) > 1e-12 * np.abs(outputs).max():
        with np.errstate(invalid="ignore", divide="ignore"):  # a resample may hold no variation
            analysis = sobol.analyze(
                _problem(factors), outputs, calc_second_order=False, num_resamples=200, seed=seed + 1
            )
    first, first_margin, total, total_margin = (
        np.nan_to_num(analysis[key]) for key in ("S1", "S1_conf", "ST", "ST_conf")
    )
    chance_share = None
    if factors > parameters:
        chance_share = float(np.clip(total[parameters], 0, 1))
        total = total - total[-1]  # the dummy's index is noise, which is in every other total too
        total_margin = np.hypot(total_margin, total_margin[-1])
    table = _with_interval("first_order", first, first_margin) | _with_interval("total_order", total, total_margin)
    return pd.DataFrame(table).iloc[:parameters], chance_share


def _with_interval(name: str, values: Array, margin: Array) -> dict[str, Array]:
    return {name: values, f"{name}_low": values - margin, f"{name}_high": values + margin}


def morris_design(parameters: int, samples: int, seed: int) -> Design:
    """Return Morris's trajectories. All the points of a trajectory meet the same random years."""
    from SALib.sample import morris

    points = morris.sample(_problem(parameters), samples, num_levels=MORRIS_LEVELS, seed=seed)
    return Design(points, np.arange(len(points)) // (parameters + 1), parameters + 1)


def morris_indices(points: Array, outputs: Array, seed: int) -> pd.DataFrame:
    """Return the elementary effects, in the output's units for a move across a parameter's whole range."""
    from SALib.analyze import morris

    analysis = morris.analyze(_problem(points.shape[1]), points, outputs, num_levels=MORRIS_LEVELS, seed=seed + 1)
    mu_star, margin, mu, sigma = (np.asarray(analysis[key]) for key in ("mu_star", "mu_star_conf", "mu", "sigma"))
    return pd.DataFrame(_with_interval("mu_star", mu_star, margin) | {"mu": mu, "sigma": sigma})


def latin_design(parameters: int, samples: int, seed: int) -> Design:
    """Return a Latin hypercube, in which each sample meets random years of its own."""
    from SALib.sample import latin

    return Design(latin.sample(_problem(parameters), samples, seed=seed + 1), np.arange(samples), 1)


def partial_rank_correlations(values: Array, outputs: Array) -> pd.DataFrame:
    """Return each parameter's rank correlation with the output once the others are regressed out.

    The 95% intervals are by Fisher's transformation.
    """
    ranks = rankdata(values, axis=0)
    output_ranks = rankdata(outputs)
    count, parameters = values.shape
    correlations = []
    for column in range(parameters):
        others = np.column_stack([np.ones(count), np.delete(ranks, column, axis=1)])
        pair = np.column_stack([ranks[:, column], output_ranks])
        x, y = np.round(pair - others @ np.linalg.lstsq(others, pair)[0], 8).T  # what the others leave unexplained
        correlations.append(ratio(x @ y, np.sqrt((x @ x) * (y @ y))))
    z = np.arctanh(np.clip(correlations, -1 + 1e-15, 1 - 1e-15))
    margin = Z_95 / np.sqrt(max(count - parameters - 2, 1))
    return pd.DataFrame({"prcc": np.tanh(z), "prcc_low": np.tanh(z - margin), "prcc_high": np.tanh(z + margin)})
