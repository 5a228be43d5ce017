"""Where the fishing zones and the sanctuaries lie, and the cells that they need."""

import math
from collections.abc import Iterable
from itertools import pairwise

from abm.base import limits
from abm.coast.coastline import Coastline
from abm.models.abilities import Stretch

CELLS_ACROSS = 4  # the narrowest zone or sanctuary, at least


def fishing_zones(count: int, share: float, length: float) -> list[Stretch]:
    """Equal zones covering `share` of the coast. One is centred; three or more are evenly spaced from end to end.

    Two at the ends would be the centred one again, mirrored. So two lie as in Rao (2016), either side of a
    central sanctuary that has a sixth of the closed coast.
    """
    width, closed = share * length / count, (1 - share) * length
    if count == 1:
        margin, gap = closed / 2, 0.0
    elif count == 2:
        margin, gap = closed * 5 / 12, closed / 6
    else:
        margin, gap = 0.0, closed / (count - 1)
    starts = [margin + i * (width + gap) for i in range(count)]
    return [(start, min(start + width, length)) for start in starts]


def between(zones: list[Stretch], length: float) -> list[Stretch]:
    """The sanctuaries that the zones leave."""
    gaps = [(left[1], right[0]) for left, right in pairwise([(0.0, 0.0), *zones, (length, length)])]
    return [(start, end) for start, end in gaps if end - start > 1e-9 * length]


def enough_cells(coast: Coastline, layouts: Iterable[list[Stretch]], most: int) -> int:
    """A cell is mixed at once, so a zone narrower than its cell would say nothing. Split the cells as needed."""
    narrowest = min(end - start for zones in layouts for start, end in zones + between(zones, coast.length))
    cells = coast.cells * math.ceil(CELLS_ACROSS * coast.length / narrowest / coast.cells - 1e-9)
    limits.require_within("the cells needed for the narrowest zone", cells, most, "ask for fewer --zones")
    return cells
