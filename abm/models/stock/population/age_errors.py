"""Random error in the tables by age: the draws, and the law that puts them into the values."""

from collections.abc import Sequence

import numpy as np
import scipy

from abm.base.arrays import Array, ratio
from abm.base.streams import Stream, generator
from abm.models.stock.laws.growth import listed_by_age, log_sd
from abm.models.stock.laws.recruitment import mean_one_lognormal
from abm.models.stock.scenario.by_age import AgeError
from abm.models.stock.scenario.stock import StockScenario


def draw_quantiles(scenario: StockScenario, seed: int, replicates: Sequence[int]) -> dict[str, Array]:
    """Uniform draws [replicate, year, class] by table, for the projected years and the one after, or one for all."""
    errors = scenario.age_errors
    names = list(dict.fromkeys(error.draw or key for key, error in errors.items()))
    years = len(scenario.projected_years) + 1 if any(error.yearly for error in errors.values()) else 1
    shape = (years, len(names), scenario.age_classes)
    drawn = np.array([generator(seed, Stream.AT_AGE, i).random(shape) for i in replicates])
    return {
        key: drawn[:, : years if error.yearly else 1, names.index(error.draw or key)] for key, error in errors.items()
    }


def with_error(values: Array, error: AgeError, quantiles: Array, ages: Array, is_share: bool) -> Array:
    """Times a lognormal of mean 1, drawn from among those that leave the value within its bound."""
    centre = 1 - values if error.on_remainder else values
    most = min(error.at_most or np.inf, 1.0 if is_share else np.inf)
    sigma = log_sd(listed_by_age(error.cv, ages))
    room = np.log(most) - np.log(np.maximum(centre, 1e-300)) + sigma**2 / 2
    within = np.where(sigma > 0, scipy.special.ndtr(ratio(np.minimum(room, 1e3), sigma)), 1.0)
    drawn = centre * mean_one_lognormal(scipy.special.ndtri(np.clip(quantiles * within, 1e-300, 1 - 1e-16)), sigma)
    drawn = np.where(sigma > 0, np.minimum(drawn, most), centre)
    return 1 - drawn if error.on_remainder else drawn
