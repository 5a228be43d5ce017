"""Where larvae land."""

import numpy as np

from abm.base.arrays import Array


def larval_weights(habitat: Array, distance: float, drift: float) -> Array:
    """W[i, j] = K[i, j] / (K q)[i], so that W S is the whole stock's spawning as it seems from cell i.

    K[i, j] is the share of cell j's larvae that land in cell i: `drift` further along, give or take a Laplace
    distance of mean size `distance`, both in cells. q is each cell's share of the habitat.
    """
    cells = np.arange(len(habitat))
    # From the centre of the cloud to the near and far edges of each cell, in mean distances.
    away = np.abs(cells[:, None] - cells - drift)
    near, far = (away - 0.5) / distance, (away + 0.5) / distance
    straddling = -np.expm1(np.minimum(near, 0)) - np.expm1(-far)
    # In logarithms, since far upstream every share would round to nothing, though their ratios do not.
    log_share = np.where(near > 0, np.log(-np.expm1(-1 / distance)) - near, np.log(straddling))
    log_share[:, habitat == 0] = -np.inf
    relative = np.exp(log_share - log_share.max(axis=1, keepdims=True))
    return relative / (relative @ habitat)[:, None]
