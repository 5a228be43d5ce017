"""What a fleet kills and lands, of the fish that it meets."""

from typing import Any

from abm.base.arrays import Array, ratio


def dead_share(retention: Any, discard_mortality: float) -> Any:
    """r + (1 - r) m: those kept, and the discards that die."""
    return retention + (1 - retention) * discard_mortality


def weights_per_death(
    retention: Array, discard_mortality: float, kept_weight: Array, discard_weight: Array
) -> tuple[Array, Array]:
    """For each fish killed: the mean weight killed, and the mean weight landed."""
    kept = ratio(retention, dead_share(retention, discard_mortality))
    return kept * kept_weight + (1 - kept) * discard_weight, kept * kept_weight
