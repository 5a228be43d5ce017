"""How many sanctuaries, how large, and how hard to fish between them.

Where the fishing zones and the sanctuaries lie, and the cells that they need.
"""

import math
from collections.abc import Iterable
from functools import partial
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd

from abm.base import limits
from abm.base.arrays import Array, ratio
from abm.base.errors import InputError
from abm.base.outcome import Outcome
from abm.base.remarks import Progress, warn
from abm.base.typed_tables import Range, checked, numbers
from abm.coast.coastline import Coastline, cell_means, centres
from abm.models.abilities import HasLongRunYield, OpenCoast, Stretch
from abm.models.kinds import require_ability, require_kind
from abm.models.results import BestDesigns, DesignOptions, Designs
from abm.models.scenario import Scenario
from abm.models.stock.scenario.measures import ANY_F
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.unused import ALONG_THE_COAST
from abm.parallel.runner import Runner
from abm.scenario.load import Source, load
from abm.studies.placement import place_sanctuaries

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


# Of the best F for a coast without sanctuaries.
DEFAULT_MULTIPLES = (1 / 3, 2 / 3, 1, 4 / 3, 5 / 3, 2, 7 / 3, 8 / 3, 3, 4, 5)
Able = HasLongRunYield[Any, Any]
TOO_HIGH = 4  # times that F, at which a sanctuary's worth as insurance is shown
MOST_DESIGNS = 5000
USUAL_ZONES, USUAL_FISHED_SHARE = (1, 2, 4, 8, 16), 0.4


def sanctuaries(
    scenario: Source,
    *,
    zones: int | Iterable[int] = USUAL_ZONES,
    f: float | str | Iterable[float | str] = (),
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

    An `f` in words, such as `"2 F_MSY"`, is that of the open coast.
    The best design for each mobility is named, and also the best that leaves `min_stock` of the unfished stock.

    With `close`, a share of the coast, it instead finds where to close it for the most yield that leaves `min_stock`:
    among placements of equal `blocks`, of which it `tries` at most so many.
    """
    if close is not None:
        lists = numbers("f", f, ANY_F) + numbers("diffusion", diffusion, Range())
        if lists or zones is not USUAL_ZONES or fished_share != USUAL_FISHED_SHARE:
            raise InputError("close: cannot go with zones, f, diffusion or fished_share; it finds its own layout and F")
        stock = require_kind(load(scenario), "sanctuaries --close", StockScenario)
        return place_sanctuaries(stock, close, min_stock, blocks, tries, jobs, progress)
    if blocks is not None or tries is not None:
        raise InputError("blocks and tries: they go with close")
    model = require_ability(load(scenario), "sanctuaries", Able)
    open_coast, mobilities = model.open_coast(), numbers("diffusion", diffusion, Range(at_least=0))
    asked = _checked_options(model, open_coast, zones, f, mobilities, fished_share, min_stock)

    layouts = {count: fishing_zones(count, asked.fished_share, model.coast.length) for count in asked.zones}
    cells = enough_cells(model.coast, layouts.values(), model.most_cells)
    too_high = TOO_HIGH * open_coast.best_f
    every, along = _solve(model, asked, [*asked.f, too_high], layouts, cells, open_coast, jobs, progress)
    is_asked = every.index % (len(asked.f) + 1) < len(asked.f)
    designs, along = every[is_asked].reset_index(drop=True), along[is_asked]
    best, floor = _best(designs), asked.min_stock
    found = BestDesigns(
        best=best.to_dict("records"),
        best_above_floor=None if floor is None else _best(designs[designs["depletion"] >= floor]).to_dict("records"),
        without_sanctuaries={"f": open_coast.best_f, "yield": open_coast.best_yield},
        cells=cells,
        regime=open_coast.regime,
    )
    stretches = [(count, *zone) for count, layout in layouts.items() for zone in layout]
    tables = {
        "designs": designs,
        "no_sanctuary": _open(model, asked, [open_coast.best_f, too_high], open_coast),
        "overfished": every[~is_asked].reset_index(drop=True),
        "zones": pd.DataFrame(stretches, columns=["zones", "from", "to"]),
        "profiles": _profiles(
            model.coast, designs, ratio(along, open_coast.unfished * model.coast.habitat_shares(cells))
        ),
    }
    return Designs(model.scenario, asked, found, tables, _unused_keys(model, sets_mobility=bool(mobilities)))


def _checked_options(
    model: Able, open_coast: OpenCoast, zones: Any, f: Any, mobilities: Any, fished_share: Any, min_stock: Any
) -> DesignOptions:
    usual_rates = [float(f"{open_coast.best_f * multiple:.3g}") for multiple in DEFAULT_MULTIPLES]
    rates = [model.f_on_an_open_coast(one) if isinstance(one, str) else one for one in numbers("f", f, ANY_F)]
    asked = DesignOptions(
        zones=numbers("zones", zones, Range(at_least=1, at_most=100, whole=True)) or [1],
        f=numbers("f", rates, Range(at_least=0, at_most=500)) or usual_rates,
        diffusion=mobilities or [model.coast.diffusion],
        fished_share=checked("fished_share", fished_share, Range(at_least=0.001, at_most=1)),
        min_stock=None if min_stock is None else checked("min_stock", min_stock, Range(at_least=0, at_most=1)),
    )
    designs = len(asked.zones) * len(asked.f) * len(asked.diffusion)
    limits.require_within("designs", designs, MOST_DESIGNS, "shorten the lists")
    return asked


def _solve(
    model: Able,
    asked: DesignOptions,
    rates: list[float],
    layouts: dict[int, list[Stretch]],
    cells: int,
    open_coast: OpenCoast,
    jobs: int | None,
    progress: Progress | None,
) -> tuple[pd.DataFrame, Array]:
    """A row for each layout at each of `rates`, which begin with those asked for; and its stock in each cell."""
    pairs, length = list(product(asked.diffusion, asked.zones)), model.coast.length
    coasts = [model.laid_out(between(layouts[count], length), mobility, cells) for mobility, count in pairs]
    coasts = [coast.fine_enough_for(max(asked.f)) for coast in coasts]
    with Runner(model.scenario, asked, 0, 1 if model.settles_at_once else jobs, progress=progress) as runner:
        solved = runner.gather([partial(_long_run, coast, rates, cells) for coast in coasts])
    along = np.concatenate([batch["stock"] for batch in solved])
    designs = pd.DataFrame([(*pair, f) for pair in pairs for f in rates], columns=["diffusion", "zones", "f"])
    designs["yield"] = np.concatenate([batch["yield"] for batch in solved])
    designs["stock"] = along.sum(axis=1)
    designs["depletion"] = ratio(designs["stock"], open_coast.unfished)
    for row, f in _best(designs[designs["f"].isin(asked.f)])["f"].items():
        for caution in coasts[row // len(rates)].cautions_for_the_long_run(f):
            warn(caution)
    return designs, along


def _open(model: Able, asked: DesignOptions, rates: list[float], open_coast: OpenCoast) -> pd.DataFrame:
    """The coast without sanctuaries, at each mobility."""
    rows = []
    for mobility in asked.diffusion:
        left, caught = model.laid_out([], mobility, model.coast.cells).long_run_along_the_coast(rates)
        rows += [(mobility, *row) for row in zip(rates, caught, left.sum(axis=1) / open_coast.unfished, strict=True)]
    return pd.DataFrame(rows, columns=["diffusion", "f", "yield", "depletion"])


def _profiles(coast: Coastline, designs: pd.DataFrame, depletion: Array) -> pd.DataFrame:
    """Each layout at the best design's F. `depletion` is [design, cell]."""
    shown, cells = (
        designs.reset_index().merge(_best(designs)[["diffusion", "f"]]).set_index("index"),
        depletion.shape[1],
    )
    rows = shown.loc[shown.index.repeat(cells), ["diffusion", "zones", "f"]].reset_index(drop=True)
    positions = np.tile(centres(coast.length, cells), len(shown))
    return rows.assign(position=positions, depletion=depletion[shown.index].ravel())


def _unused_keys(model: Able, sets_mobility: bool) -> dict[str, str]:
    """The designs have cells and sanctuaries, whatever the scenario has."""
    unused = {key: why for key, why in model.unused_in_the_long_run().items() if key not in ALONG_THE_COAST}
    laid_out = ["coast.sanctuaries", "coast.closed_from", "fishery.effort", *["coast.diffusion"] * sets_mobility]
    return unused | dict.fromkeys(laid_out, "each design sets its own")


def _best(designs: pd.DataFrame) -> pd.DataFrame:
    return designs.loc[designs.groupby("diffusion", sort=False)["yield"].idxmax()]


def _long_run(design: Able, rates: list[float], cells: int) -> dict[str, Array]:
    """The stock is given in `cells`, though a design may have been solved on more."""
    left, caught = design.long_run_along_the_coast(rates)
    if left.shape[1] != cells:
        left = np.array([cell_means(along.tolist(), cells) * len(along) / cells for along in left])
    return {"stock": left, "yield": caught}
