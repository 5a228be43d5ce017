"""Where along the coast a fleet fishes."""

import numpy as np

from abm.base.arrays import Array, ratio


def targeted(exposure: Array, selected_t: Array, targeting: Array) -> Array:
    """Each cell's exposure times its selected biomass to the power `targeting`, rescaled to the sum that they had.

    Cells are the last axis. A fleet that can reach no fish stays as it was.
    """
    within_reach_t = np.where(exposure > 0, selected_t, 0)
    drawn = exposure * ratio(within_reach_t, within_reach_t.max(axis=-1, keepdims=True)) ** targeting
    total = drawn.sum(axis=-1, keepdims=True)
    return np.where(total > 0, drawn * ratio(exposure.sum(axis=-1, keepdims=True), total), exposure)
