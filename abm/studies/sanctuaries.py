"""How many sanctuaries, how large, and how hard to fish between them."""

import math
from collections.abc import Iterable
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.options import checked, numbers
from abm.base.outcome import Outcome
from abm.base.progress import Progress
from abm.base.remarks import warn
from abm.base.typed_tables import Range
from abm.coast.cells import centres
from abm.models.density_mass import laws
from abm.models.density_mass.reference import steady_biomass
from abm.models.density_mass.scenario import DensityMass
from abm.models.stock.management.reference_points import LongRun, regime_in
from abm.models.stock.scenario.cautions import capped_f
from abm.models.stock.scenario.stock import AgeStructured
from abm.parallel.runner import Runner
from abm.scenario.load import Source, load, unsupported

Stock = AgeStructured | DensityMass
Stretch = tuple[float, float]
CELLS_ACROSS = 4  # the narrowest zone or sanctuary, at least
# Of the best F for a coast without sanctuaries.
DEFAULT_MULTIPLES = (1 / 3, 2 / 3, 1, 4 / 3, 5 / 3, 2, 7 / 3, 8 / 3, 3, 4, 5)
MOST_DESIGNS = 5000


def fishing_zones(count: int, share: float, length: float) -> list[Stretch]:
    """Equal zones covering `share` of the coast. One is centred; three or more are evenly spaced from end to end.

    Two at the ends would be the centred one again, mirrored. So two lie as in Rao (2016), either side of a
    central sanctuary that has a sixth of the closed coast.
    """
    width, closed = share * length / count, (1 - share) * length
    margin, gap = {1: (closed / 2, 0.0), 2: (closed * 5 / 12, closed / 6)}.get(count, (0.0, closed / max(count - 1, 1)))
    starts = [margin + i * (width + gap) for i in range(count)]
    return [(start, min(start + width, length)) for start in starts]


def between(zones: list[Stretch], length: float) -> list[Stretch]:
    """The sanctuaries that the zones leave."""
    gaps = [(left[1], right[0]) for left, right in pairwise([(0.0, 0.0), *zones, (length, length)])]
    return [(start, end) for start, end in gaps if end - start > 1e-9 * length]


def sanctuaries(
    scenario: Source,
    *,
    zones: int | Iterable[int] = (1, 2, 4, 8, 16),
    f: float | Iterable[float] = (),
    diffusion: float | Iterable[float] = (),
    fished_share: float = 0.4,
    min_stock: float | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Long-run yield and stock for each number of fishing `zones`, `f` inside them, and `diffusion`.

    The best design for each mobility is named, and also the best that leaves `min_stock` of the unfished stock.
    """
    stock = load(scenario)
    if not isinstance(stock, Stock):
        raise unsupported(stock, "sanctuaries", "age-structured and density-mass")
    share = checked("fished_share", fished_share, Range(at_least=0.001, at_most=1))
    counts = numbers("zones", zones, Range(at_least=1, at_most=100, whole=True)) or [1]
    mobilities_asked = numbers("diffusion", diffusion, Range(at_least=0))
    mobilities = mobilities_asked or [stock.coast.diffusion]
    best_f, open_yield, unfished = _open_coast(stock)
    rates = numbers("f", f, Range(at_least=0, at_most=500)) or [float(f"{best_f * m:.3g}") for m in DEFAULT_MULTIPLES]
    min_stock = None if min_stock is None else checked("min_stock", min_stock, Range(at_least=0, at_most=1))
    limits.require_within("designs", len(counts) * len(rates) * len(mobilities), MOST_DESIGNS, "shorten the lists")
    settings = {"zones": counts, "f": rates, "diffusion": mobilities, "fished_share": share, "min_stock": min_stock}

    length = stock.coast.length
    layouts = {count: fishing_zones(count, share, length) for count in counts}
    cells = _enough_cells(stock, layouts.values())
    pairs = list(product(mobilities, counts))
    plans = [_laid_out(stock, between(layouts[count], length), mobility, cells) for mobility, count in pairs]
    # The PDE's steady states take less time than starting a worker does.
    with Runner(stock, settings, 0, 1 if isinstance(stock, DensityMass) else jobs, progress=progress) as runner:
        solved = runner.gather([partial(_long_run, plan, rates) for plan in plans])
    along = np.concatenate([batch["stock"] for batch in solved])

    designs = pd.DataFrame([(*pair, rate) for pair in pairs for rate in rates], columns=["diffusion", "zones", "f"])
    designs["yield"] = np.concatenate([batch["yield"] for batch in solved])
    designs["stock"] = along.sum(axis=1)
    designs["depletion"] = ratio(designs["stock"], unfished)
    best = _best(designs)
    values = {
        "best": best.to_dict("records"),
        "best_above_floor": None
        if min_stock is None
        else _best(designs[designs["depletion"] >= min_stock]).to_dict("records"),
        "without_sanctuaries": {"f": best_f, "yield": open_yield},
        "cells": cells,
        "regime": "",
    }
    if isinstance(stock, AgeStructured):
        values["regime"] = regime_in(replace(stock, {"coast.sanctuaries": []}), stock.time.end).name
        for caution in capped_f(stock, "the best design", best["f"].max()):
            warn(f"{caution} when it is run")
    shown = designs.reset_index().merge(best[["diffusion", "f"]]).set_index("index")  # each layout at the best F
    profiles = shown.loc[shown.index.repeat(cells), ["diffusion", "zones", "f"]].assign(
        position=np.tile(centres(length, cells), len(shown)),
        depletion=ratio(along[shown.index] * cells, unfished).ravel(),
    )
    stretches = [(count, *zone) for count, layout in layouts.items() for zone in layout]
    tables = {
        "designs": designs,
        "zones": pd.DataFrame(stretches, columns=["zones", "from", "to"]),
        "profiles": profiles.reset_index(drop=True),
    }
    unused = stock.unused_in_the_long_run()
    for key in ("coast.diffusion", "recruitment.settlement"):  # the designs have cells, whatever the scenario has
        unused.pop(key, None)
    laid_out = ["coast.sanctuaries", "coast.closed_from", "fishery.effort"]
    if mobilities_asked:
        laid_out.append("coast.diffusion")
    unused |= dict.fromkeys(laid_out, "each design sets its own")
    return Outcome("sanctuaries", stock, settings, values, tables, unused)


def _best(designs: pd.DataFrame) -> pd.DataFrame:
    return designs.loc[designs.groupby("diffusion", sort=False)["yield"].idxmax()]


def _open_coast(stock: Stock) -> tuple[float, float, float]:
    """Without sanctuaries: the best F, its yield, and the unfished stock."""
    if isinstance(stock, DensityMass):
        uniform = laws.uniform_points(stock)
        if not uniform["f_s"]:
            raise InputError("rates: deaths outrun births, so no design has any yield")
        return uniform["f_s"], uniform["yield_at_f_s"], uniform["unfished_biomass"]
    points = LongRun(replace(stock, {"coast.sanctuaries": [], "coast.cells": 1})).msy()
    if not points["msy_t"]:
        raise InputError(
            "the stock has no long-run yield at any F, so no design has; check recruitment and selectivity"
        )
    return points["f_msy"], points["msy_t"], points["b0_t"]


def _enough_cells(stock: Stock, layouts: Iterable[list[Stretch]]) -> int:
    """A cell is mixed at once, so a zone narrower than its cell would say nothing. Split the cells as needed."""
    length, cells = stock.coast.length, stock.coast.cells
    narrowest = min(end - start for zones in layouts for start, end in zones + between(zones, length))
    cells *= math.ceil(CELLS_ACROSS * length / narrowest / cells - 1e-9)
    most = limits.PDE_CELLS if isinstance(stock, DensityMass) else limits.CELLS
    limits.require_within("the cells needed for the narrowest zone", cells, most, "ask for fewer --zones")
    return cells


def _laid_out(stock: Stock, closed: list[Stretch], diffusion: float, cells: int) -> Stock:
    changes: dict[str, Any] = {"coast.sanctuaries": closed, "coast.diffusion": diffusion, "coast.cells": cells}
    changes["time.start"] = stock.time.end  # the long run needs only the last year's regime
    if isinstance(stock, AgeStructured):  # F is the rate inside the zones
        changes |= {"coast.closed_from": None, "fishery.effort": "removed", "initial": None}
    return replace(stock, changes)


def _long_run(stock: Stock, rates: list[float]) -> dict[str, Array]:
    """For each F: the stock in each cell, and the yield."""
    if isinstance(stock, DensityMass):
        cells = stock.coast.cells
        left = np.array([steady_biomass(replace(stock, {"policy.f": f})) for f in rates]) * stock.coast.length / cells
        return {"stock": left, "yield": np.array(rates) * (left * laws.exposure(stock, cells)).sum(axis=1)}
    left, caught = np.array(list(map(LongRun(stock).along_the_coast, rates))).swapaxes(0, 1)
    return {"stock": left, "yield": caught.sum(axis=1)}
