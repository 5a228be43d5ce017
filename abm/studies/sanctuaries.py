"""The `sanctuaries` study: how many sanctuaries to have, and how hard to fish between them.

A design is a number of equal fishing zones, the F inside them, and the mobility of the fish, which is their diffusion
rate. Each is judged by its long-run yield and stock, beside those of the open coast, which has no sanctuaries.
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
from abm.base.typed_tables import Range, checked, checked_list
from abm.coast.coastline import Coastline, cell_means, centres
from abm.models.abilities import HasLongRunYield, OpenCoast, Stretch
from abm.models.kinds import require_ability, require_kind
from abm.models.results import DesignOptions, SanctuariesOutcome, SanctuariesSummary
from abm.models.scenario import Scenario
from abm.models.stock.scenario.measures import ANY_F
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.unused import ALONG_THE_COAST
from abm.parallel.runner import Runner
from abm.scenario.load import Source, load
from abm.studies.placement import place_sanctuaries

USUAL_ZONES = (1, 2, 4, 8, 16)
USUAL_FISHED_SHARE = 0.4
# The usual Fs, and the F at which a sanctuary's worth as insurance is shown, as multiples of an open coast's best F.
USUAL_F_MULTIPLES = (1 / 3, 2 / 3, 1, 4 / 3, 5 / 3, 2, 7 / 3, 8 / 3, 3, 4, 5)
OVERFISHING_MULTIPLE = 4
MOST_DESIGNS = 5000
FEWEST_CELLS_ACROSS = 4  # the narrowest zone or sanctuary

YieldModel = HasLongRunYield[Any, Any]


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
    """Compare the long-run yield and stock under layouts of sanctuaries, or find the best places to close.

    Parameters
    ----------
    scenario : str, path or Scenario
        A built-in name, the path of a scenario or an assessment, or a scenario from `abm.load`.
    zones : int or list of int, default (1, 2, 4, 8, 16)
        The numbers of equal fishing zones to compare. The sanctuaries lie between them.
    f : float or str, or a list of them, optional
        The Fs inside the zones. An F in words, such as "2 F_MSY", is that of the coast without sanctuaries. By
        default they run from a third of that coast's best F to five times it.
    diffusion : float or list of float, optional
        The fish's mobilities to compare, as values of `coast.diffusion`. By default there is only the scenario's.
    fished_share : float, default 0.4
        The share of the coast that the zones cover.
    min_stock : float, optional
        A share of the unfished stock. The best design that leaves at least so much is also named. With `close` it is
        0.4 by default.
    close : float, optional
        A share of the coast. The study then finds where to close it, for the most yield that leaves `min_stock`. It
        is for an age-structured stock, and cannot go with `zones`, `f`, `diffusion` or `fished_share`.
    blocks : int, optional
        With `close`: the number of equal blocks, each open or closed, into which the coast is cut. By default, 8 to 20.
    tries : int, optional
        With `close`: the most placements to try. By default, 400.
    jobs : int, optional
        The number of worker processes. By default a long study uses all cores. Results do not depend on it.
    progress : callable, optional
        A function that is called with the units of work done and their total.

    Returns
    -------
    Result
        Its table `designs` has a row for each design, and `values["best"]` has the best for each mobility. With
        `close`, the table is `placements`, with the best first.

    Examples
    --------
    >>> import abm
    >>> result = abm.sanctuaries("orange-roughy-sanctuary", zones=[1, 2], f=[0.05, 0.1], jobs=1)
    >>> result.designs[["zones", "f"]].values.tolist()
    [[1.0, 0.05], [1.0, 0.1], [2.0, 0.05], [2.0, 0.1]]
    """
    if close is not None:
        listed = checked_list("f", f, ANY_F) + checked_list("diffusion", diffusion, Range())
        if listed or zones is not USUAL_ZONES or fished_share != USUAL_FISHED_SHARE:
            raise InputError("close: cannot go with zones, f, diffusion or fished_share; it finds its own layout and F")
        stock = require_kind(load(scenario), "sanctuaries --close", StockScenario)
        return place_sanctuaries(stock, close, min_stock, blocks, tries, jobs, progress)
    if blocks is not None or tries is not None:
        raise InputError("blocks and tries: they go with close")
    model = require_ability(load(scenario), "sanctuaries", YieldModel)
    open_coast = model.open_coast()
    mobilities = checked_list("diffusion", diffusion, Range(at_least=0))
    options = _checked_options(model, open_coast, zones, f, mobilities, fished_share, min_stock)

    # Each layout is solved at the Fs that were asked for, and then at one that overfishes.
    layouts = {count: fishing_zones(count, options.fished_share, model.coast.length) for count in options.zones}
    cells = enough_cells(model.coast, layouts.values(), model.most_cells)
    overfishing_f = OVERFISHING_MULTIPLE * open_coast.best_f
    rates = [*options.f, overfishing_f]
    solved, stock_by_cell = _solve_designs(model, options, rates, layouts, cells, open_coast, jobs, progress)
    was_asked_for = solved.index % len(rates) < len(options.f)
    designs = solved[was_asked_for].reset_index(drop=True)

    best_above_floor = None
    if options.min_stock is not None:
        best_above_floor = _best(designs[designs["depletion"] >= options.min_stock]).to_dict("records")
    summary = SanctuariesSummary(
        best=_best(designs).to_dict("records"),
        best_above_floor=best_above_floor,
        without_sanctuaries={"f": open_coast.best_f, "yield": open_coast.best_yield},
        cells=cells,
        regime=open_coast.regime,
    )
    stretches = [(count, *zone) for count, layout in layouts.items() for zone in layout]
    depletion_by_cell = ratio(stock_by_cell[was_asked_for], open_coast.unfished * model.coast.habitat_shares(cells))
    tables = {
        "designs": designs,
        "no_sanctuary": _without_sanctuaries(model, options, [open_coast.best_f, overfishing_f], open_coast),
        "overfished": solved[~was_asked_for].reset_index(drop=True),
        "zones": pd.DataFrame(stretches, columns=["zones", "from", "to"]),
        "profiles": _profiles(model.coast, designs, depletion_by_cell),
    }
    return SanctuariesOutcome(
        model.scenario, options, summary, tables, _unused_keys(model, sets_mobility=bool(mobilities))
    )


def fishing_zones(count: int, share: float, length: float) -> list[Stretch]:
    """Return `count` equal zones that together cover a share of the coast, each as (from, to).

    A single zone is centred, and three or more are spread from end to end. Two zones at the ends would only mirror the
    single centred zone. So two lie as in Rao (2016), either side of a central sanctuary that has a sixth of the closed
    coast.
    """
    width = share * length / count
    closed_length = (1 - share) * length
    if count == 1:
        margin = closed_length / 2
        gap = 0.0
    elif count == 2:
        margin = closed_length * 5 / 12
        gap = closed_length / 6
    else:
        margin = 0.0
        gap = closed_length / (count - 1)
    starts = [margin + zone * (width + gap) for zone in range(count)]
    return [(start, min(start + width, length)) for start in starts]


def sanctuaries_between(zones: list[Stretch], length: float) -> list[Stretch]:
    """Return the sanctuaries that lie between the fishing zones, and between them and the ends of the coast."""
    gaps = [(left[1], right[0]) for left, right in pairwise([(0.0, 0.0), *zones, (length, length)])]
    return [(start, end) for start, end in gaps if end - start > 1e-9 * length]


def enough_cells(coast: Coastline, layouts: Iterable[list[Stretch]], most: int) -> int:
    """Return a multiple of the coast's cells that puts several cells across every zone and sanctuary.

    The fish within a cell mix at once, so coarser cells would blur the layout.
    """
    narrowest = min(end - start for zones in layouts for start, end in zones + sanctuaries_between(zones, coast.length))
    cells = coast.cells * math.ceil(FEWEST_CELLS_ACROSS * coast.length / narrowest / coast.cells - 1e-9)
    limits.require_within("the cells needed for the narrowest zone", cells, most, "ask for fewer --zones")
    return cells


def _checked_options(
    model: YieldModel, open_coast: OpenCoast, zones: Any, f: Any, mobilities: Any, fished_share: Any, min_stock: Any
) -> DesignOptions:
    usual_rates = [float(f"{open_coast.best_f * multiple:.3g}") for multiple in USUAL_F_MULTIPLES]
    rates = [model.f_on_an_open_coast(rate) if isinstance(rate, str) else rate for rate in checked_list("f", f, ANY_F)]
    options = DesignOptions(
        zones=checked_list("zones", zones, Range(at_least=1, at_most=100, whole=True)) or [1],
        f=checked_list("f", rates, Range(at_least=0, at_most=500)) or usual_rates,
        diffusion=mobilities or [model.coast.diffusion],
        fished_share=checked("fished_share", fished_share, Range(at_least=0.001, at_most=1)),
        min_stock=None if min_stock is None else checked("min_stock", min_stock, Range(at_least=0, at_most=1)),
    )
    designs = len(options.zones) * len(options.f) * len(options.diffusion)
    limits.require_within("designs", designs, MOST_DESIGNS, "shorten the lists")
    return options


def _solve_designs(
    model: YieldModel,
    options: DesignOptions,
    rates: list[float],
    layouts: dict[int, list[Stretch]],
    cells: int,
    open_coast: OpenCoast,
    jobs: int | None,
    progress: Progress | None,
) -> tuple[pd.DataFrame, Array]:
    """Return a row for each mobility, layout and F, and the stock that each row leaves, [row, cell]."""
    mobilities_and_zones = list(product(options.diffusion, options.zones))
    coasts = [
        model.with_layout(sanctuaries_between(layouts[count], model.coast.length), mobility, cells)
        for mobility, count in mobilities_and_zones
    ]
    coasts = [coast.fine_enough_for(max(options.f)) for coast in coasts]
    if model.long_run_is_quick:  # so that starting workers would take longer than the work
        jobs = 1
    with Runner(model.scenario, options, seed=0, jobs=jobs, progress=progress) as runner:
        long_runs = runner.gather([partial(_long_run, coast, rates, cells) for coast in coasts])

    stock_by_cell = np.concatenate([long_run["stock"] for long_run in long_runs])
    rows = [(mobility, count, f) for mobility, count in mobilities_and_zones for f in rates]
    designs = pd.DataFrame(rows, columns=["diffusion", "zones", "f"])
    designs["yield"] = np.concatenate([long_run["yield"] for long_run in long_runs])
    designs["stock"] = stock_by_cell.sum(axis=1)
    designs["depletion"] = ratio(designs["stock"], open_coast.unfished)
    for row, f in _best(designs[designs["f"].isin(options.f)])["f"].items():
        for caution in coasts[row // len(rates)].cautions_for_the_long_run(f):
            warn(caution)
    return designs, stock_by_cell


def _long_run(design: YieldModel, rates: list[float], cells: int) -> dict[str, Array]:
    """Return the stock, [F, cell], and the yield, [F]. The stock is put onto `cells`, if it was solved on more."""
    stock, yields = design.long_run_along_the_coast(rates)
    if stock.shape[1] != cells:
        stock = np.array([cell_means(by_cell.tolist(), cells) * len(by_cell) / cells for by_cell in stock])
    return {"stock": stock, "yield": yields}


def _best(designs: pd.DataFrame) -> pd.DataFrame:
    """Return the design of most yield for each mobility."""
    return designs.loc[designs.groupby("diffusion", sort=False)["yield"].idxmax()]


def _without_sanctuaries(
    model: YieldModel, options: DesignOptions, rates: list[float], open_coast: OpenCoast
) -> pd.DataFrame:
    """Return the yield and depletion of the open coast, at each mobility and each of these Fs."""
    rows = []
    for mobility in options.diffusion:
        stock, yields = model.with_layout([], mobility, model.coast.cells).long_run_along_the_coast(rates)
        depletions = stock.sum(axis=1) / open_coast.unfished
        rows += [(mobility, *row) for row in zip(rates, yields, depletions, strict=True)]
    return pd.DataFrame(rows, columns=["diffusion", "f", "yield", "depletion"])


def _profiles(coast: Coastline, designs: pd.DataFrame, depletion: Array) -> pd.DataFrame:
    """Return the depletion along the coast of each layout at the best design's F, from `depletion`, [design, cell]."""
    cells = depletion.shape[1]
    at_best_f = designs.reset_index().merge(_best(designs)[["diffusion", "f"]]).set_index("index")
    rows = at_best_f.loc[at_best_f.index.repeat(cells), ["diffusion", "zones", "f"]].reset_index(drop=True)
    positions = np.tile(centres(coast.length, cells), len(at_best_f))
    return rows.assign(position=positions, depletion=depletion[at_best_f.index].ravel())


def _unused_keys(model: YieldModel, *, sets_mobility: bool) -> dict[str, str]:
    """Return the keys that have no effect. Those that need a coast are not among them, as every design has one."""
    unused = {key: why for key, why in model.unused_in_the_long_run().items() if key not in ALONG_THE_COAST}
    set_by_each_design = ["coast.sanctuaries", "coast.closed_from", "fishery.effort"]
    if sets_mobility:
        set_by_each_design.append("coast.diffusion")
    return unused | dict.fromkeys(set_by_each_design, "each design sets its own")
