"""What `check` compares: totals by year, and the age structure and the coast in a few years."""

from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array, ratio
from abm.coast.cells import cell_means
from abm.models.density_mass.ledger import MassLogbook
from abm.models.stock.ledger import Logbook

SNAPSHOTS = 4
AGE_BANDS = 12
STRETCHES = 20


class Block(NamedTuple):
    aspect: str
    quantity: str
    years: Array
    places: Array  # the first age of a band, or the start of a stretch of coast; NaN for a total
    values: Array  # [replicate, year, place]
    fish: Array  # the fish behind each value, which set its noise


def _snapshots(years: int) -> Array:
    return np.unique(np.linspace(0, years - 1, SNAPSHOTS + 1).round().astype(int)[1:])


def stock_blocks(log: Logbook, mature_share: Array, coast_length: float) -> list[Block]:
    """`mature_share` is the maturity of each class."""
    frame, series = log.frame, log.series()
    years, picked, nowhere = np.array(frame.years), _snapshots(len(frame.years)), np.array([np.nan])
    spawners = (log["at_class"] * mature_share).sum(axis=(2, 3))
    behind = {"numbers": series["numbers"], "total_biomass_t": series["numbers"]}
    behind |= {"spawning_biomass_t": spawners, "catch_t": series["caught"]}
    blocks = [
        Block("totals", name, years, nowhere, series[name][..., None], fish[..., None]) for name, fish in behind.items()
    ]
    poached = (log["caught"] * (log.exposure == 0)).sum(axis=2, keepdims=True)
    if (log.exposure == 0).any():
        blocks.append(Block("totals", "caught in sanctuaries", years, nowhere, poached, poached))

    # Bands widen with age, where fish are fewer; the oldest class stands alone.
    firsts = np.unique(np.append((np.linspace(0, 1, AGE_BANDS) ** 2 * (frame.classes - 1)).round(), 0)).astype(int)
    at_age = np.add.reduceat(log["at_class"][:, picked].sum(axis=2), firsts, axis=2)
    per_class = at_age / np.diff(firsts, append=frame.classes)
    blocks.append(Block("ages", "numbers at age", years[picked], frame.ages[firsts], per_class, at_age))
    if frame.cells > 1:
        firsts = np.unique(np.arange(STRETCHES) * frame.cells // STRETCHES)
        for name in ("numbers", "caught"):
            along = np.add.reduceat(log[name][:, picked], firsts, axis=2)
            blocks.append(Block("coast", name, years[picked], firsts * coast_length / frame.cells, along, along))
    return blocks


def mass_blocks(log: MassLogbook) -> list[Block]:
    series, length, stretches = log.series(), log.scenario.coast.length, STRETCHES // 2
    years, nowhere = np.array(log.scenario.time.years), np.array([np.nan])
    behind = dict.fromkeys(("numbers", "biomass", "mean_mass"), series["numbers"])
    behind["yield"] = ratio(series["yield"], series["mean_mass"])
    blocks = [
        Block("totals", name, years, nowhere, series[name][None, :, None], fish[None, :, None])
        for name, fish in behind.items()
    ]
    picked = _snapshots(len(years))
    along = np.array([[cell_means(log.density[year].tolist(), stretches) * length / stretches for year in picked]])
    return [*blocks, Block("coast", "numbers", years[picked], np.arange(stretches) * length / stretches, along, along)]


def flat(blocks: list[Block], field: str = "values") -> Array:
    """[replicate, comparison]."""
    return np.concatenate([getattr(block, field).reshape(len(block.values), -1) for block in blocks], axis=1)
