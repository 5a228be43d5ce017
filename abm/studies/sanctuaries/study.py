"""How many sanctuaries, how large, and how hard to fish between them."""

from collections.abc import Iterable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.options import checked, numbers
from abm.base.outcome import Outcome
from abm.base.progress import Progress
from abm.base.remarks import warn
from abm.base.typed_tables import Range
from abm.coast.cells import cell_means, centres
from abm.models.abilities import HasLongRunYield
from abm.models.kinds import require_ability, require_kind
from abm.models.scenario import Scenario
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.unused import ALONG_THE_COAST
from abm.parallel.runner import Runner
from abm.scenario.load import Source, load
from abm.studies.sanctuaries.layouts import between, enough_cells, fishing_zones
from abm.studies.sanctuaries.placement import place_sanctuaries

# Of the best F for a coast without sanctuaries.
DEFAULT_MULTIPLES = (1 / 3, 2 / 3, 1, 4 / 3, 5 / 3, 2, 7 / 3, 8 / 3, 3, 4, 5)
MOST_DESIGNS = 5000
USUAL_ZONES, USUAL_FISHED_SHARE = (1, 2, 4, 8, 16), 0.4


def sanctuaries(
    scenario: Source,
    *,
    zones: int | Iterable[int] = USUAL_ZONES,
    f: float | Iterable[float] = (),
    diffusion: float | Iterable[float] = (),
    fished_share: float = USUAL_FISHED_SHARE,
    min_stock: float | None = None,
    close: float | None = None,
    blocks: int | None = None,
    tries: int | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Outcome[Scenario]:
    """Long-run yield and stock for each number of fishing `zones`, `f` inside them, and `diffusion`.

    The best design for each mobility is named, and also the best that leaves `min_stock` of the unfished stock.

    With `close`, a share of the coast, it instead finds where to close it for the most yield that leaves `min_stock`:
    among placements of equal `blocks`, of which it `tries` at most so many.
    """
    if close is not None:
        lists = numbers("f", f, Range()) + numbers("diffusion", diffusion, Range())
        if lists or zones is not USUAL_ZONES or fished_share != USUAL_FISHED_SHARE:
            raise InputError("close: cannot go with zones, f, diffusion or fished_share; it finds its own layout and F")
        stock = require_kind(load(scenario), "sanctuaries --close", StockScenario)
        return place_sanctuaries(stock, close, min_stock, blocks, tries, jobs, progress)
    if blocks is not None or tries is not None:
        raise InputError("blocks and tries: they go with close")
    model = require_ability(load(scenario), "sanctuaries", HasLongRunYield[Any, Any])
    share = checked("fished_share", fished_share, Range(at_least=0.001, at_most=1))
    counts = numbers("zones", zones, Range(at_least=1, at_most=100, whole=True)) or [1]
    mobilities_asked = numbers("diffusion", diffusion, Range(at_least=0))
    mobilities = mobilities_asked or [model.coast.diffusion]
    best_f, open_yield, unfished, regime = model.open_coast()
    rates = numbers("f", f, Range(at_least=0, at_most=500)) or [float(f"{best_f * m:.3g}") for m in DEFAULT_MULTIPLES]
    min_stock = None if min_stock is None else checked("min_stock", min_stock, Range(at_least=0, at_most=1))
    limits.require_within("designs", len(counts) * len(rates) * len(mobilities), MOST_DESIGNS, "shorten the lists")
    settings = {"zones": counts, "f": rates, "diffusion": mobilities, "fished_share": share, "min_stock": min_stock}

    length = model.coast.length
    layouts = {count: fishing_zones(count, share, length) for count in counts}
    cells = enough_cells(model.coast, layouts.values(), model.most_cells)
    pairs = list(product(mobilities, counts))
    plans = [model.laid_out(between(layouts[count], length), mobility, cells) for mobility, count in pairs]
    plans = [plan.fine_enough_for(max(rates)) for plan in plans]
    with Runner(model.scenario, settings, 0, 1 if model.settles_at_once else jobs, progress=progress) as runner:
        solved = runner.gather([partial(_long_run, plan, rates, cells) for plan in plans])
    along = np.concatenate([batch["stock"] for batch in solved])

    designs = pd.DataFrame([(*pair, rate) for pair in pairs for rate in rates], columns=["diffusion", "zones", "f"])
    designs["yield"] = np.concatenate([batch["yield"] for batch in solved])
    designs["stock"] = along.sum(axis=1)
    designs["depletion"] = ratio(designs["stock"], unfished)
    best = _best(designs)
    best_above_floor = None
    if min_stock is not None:
        best_above_floor = _best(designs[designs["depletion"] >= min_stock]).to_dict("records")
    values = {
        "best": best.to_dict("records"),
        "best_above_floor": best_above_floor,
        "without_sanctuaries": {"f": best_f, "yield": open_yield},
        "cells": cells,
        "regime": regime,
    }
    for row, f_inside in best["f"].items():
        for caution in plans[row // len(rates)].cautions_for_the_long_run(f_inside):
            warn(caution)
    shown = designs.reset_index().merge(best[["diffusion", "f"]]).set_index("index")  # each layout at the best F
    profiles = shown.loc[shown.index.repeat(cells), ["diffusion", "zones", "f"]].assign(
        position=np.tile(centres(length, cells), len(shown)),
        depletion=ratio(along[shown.index], unfished * model.coast.habitat_shares(cells)).ravel(),
    )
    stretches = [(count, *zone) for count, layout in layouts.items() for zone in layout]
    tables = {
        "designs": designs,
        "zones": pd.DataFrame(stretches, columns=["zones", "from", "to"]),
        "profiles": profiles.reset_index(drop=True),
    }
    unused = model.unused_in_the_long_run()
    for key in ALONG_THE_COAST:  # the designs have cells and sanctuaries, whatever the scenario has
        unused.pop(key, None)
    laid_out = ["coast.sanctuaries", "coast.closed_from", "fishery.effort"]
    if mobilities_asked:
        laid_out.append("coast.diffusion")
    unused |= dict.fromkeys(laid_out, "each design sets its own")
    return Outcome("sanctuaries", model.scenario, settings, values, tables, unused)


def _best(designs: pd.DataFrame) -> pd.DataFrame:
    return designs.loc[designs.groupby("diffusion", sort=False)["yield"].idxmax()]


def _long_run(design: HasLongRunYield[Any, Any], rates: list[float], cells: int) -> dict[str, Array]:
    """The stock is given in `cells`, though a design may have been solved on more."""
    left, caught = design.long_run_along_the_coast(rates)
    if left.shape[1] != cells:
        left = np.array([cell_means(along.tolist(), cells) * len(along) / cells for along in left])
    return {"stock": left, "yield": caught}
