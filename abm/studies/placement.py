"""The search of `sanctuaries --close`: where to close a share of the coast, for the most yield at a given stock.

The coast is cut into equal blocks, and a placement is a choice of the blocks to close. Each placement is fished at the
F that yields most while leaving the stock that is asked for.
"""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd

from abm.base.arrays import Array, split_into_batches
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import Progress, warn
from abm.base.typed_tables import Range, checked
from abm.models.abilities import Stretch
from abm.models.stock.management.long_run import LongRun, Regimes, with_f_shares_stated
from abm.models.stock.model import AgeStructured
from abm.models.stock.results import BestYield, Placement, PlacementOptions, PlacementsOutcome, PlacementsSummary
from abm.models.stock.scenario.cautions import swinging_effort_cautions
from abm.models.stock.scenario.stock import StockScenario
from abm.parallel.runner import Runner

USUAL_BLOCKS = 20
FEWEST_USUAL_BLOCKS = 8
USUAL_MIN_STOCK = 0.4
USUAL_TRIES = 400
PLACEMENTS_IN_THE_SUMMARY = 5
PLACEMENTS_A_BATCH = 4
FIRST_GUESS_OF_F = 0.1
FIGURES = ("f", "yield_t", "depletion")  # what is kept of each placement's long run

ClosedBlocks = tuple[int, ...]  # in rising order


def place_sanctuaries(
    stock: StockScenario,
    share: float,
    min_stock: float | None,
    blocks: int | None,
    tries: int | None,
    jobs: int | None,
    progress: Progress | None,
) -> PlacementsOutcome:
    """Return the placements that were tried, with the best first. `sanctuaries` describes the arguments."""
    options = _checked_options(stock, share, min_stock, blocks, tries)
    closed_count = _blocks_to_close(options)
    cells = math.ceil(stock.coast.cells / options.blocks) * options.blocks  # so that each block is whole cells
    opened: dict[str, Any] = {
        "coast.cells": cells,
        "coast.sanctuaries": [],
        "coast.closed_from": None,
        "policy": {},
        "policies": None,
    }
    open_coast = replace(with_f_shares_stated(stock), opened)
    for caution in swinging_effort_cautions(open_coast):
        warn(caution)
    long_run = LongRun(open_coast)
    best_if_open = long_run.best_yield_above(options.min_stock, FIRST_GUESS_OF_F)
    if best_if_open is None:
        raise InputError(f"min_stock: even unfished, the stock settles at only {long_run.at(0)['depletion']:.1%} of B0")

    with Runner(stock, options, seed=0, jobs=jobs, progress=progress) as runner:
        search = _Search(open_coast, options, best_if_open["f"], runner)
        how_it_ended = search.run(closed_count)

    ranked = sorted(search.tried, key=lambda closed: -search.tried[closed]["yield_t"])
    placements = [
        Placement(rank=rank, sanctuaries=_stretches(closed, options.blocks, stock.coast.length), **search.tried[closed])
        for rank, closed in enumerate(ranked, start=1)
    ]
    summary = PlacementsSummary(
        placements=placements[:PLACEMENTS_IN_THE_SUMMARY],
        without_sanctuaries=BestYield(**{name: best_if_open[name] for name in FIGURES}),
        closed_share=closed_count / options.blocks,
        tried=len(placements),
        possible=math.comb(options.blocks, closed_count),
        search=how_it_ended,
        cells=cells,
        regime=Regimes(open_coast).recruitment_and_coast(stock.time.end),
    )
    rows = [
        placement.as_data() | {"sanctuaries": str([list(stretch) for stretch in placement.sanctuaries])}
        for placement in placements
    ]
    best_coast = replace(open_coast, {"coast.sanctuaries": placements[0].sanctuaries})
    unused = AgeStructured(best_coast).unused_in_the_long_run()
    unused |= dict.fromkeys(("coast.sanctuaries", "coast.closed_from"), "each placement sets its own")
    return PlacementsOutcome(stock, options, summary, {"placements": pd.DataFrame(rows)}, unused)


def _checked_options(
    stock: StockScenario, share: float, min_stock: float | None, blocks: int | None, tries: int | None
) -> PlacementOptions:
    if min_stock is None:
        min_stock = USUAL_MIN_STOCK
    if tries is None:
        tries = USUAL_TRIES
    if blocks is None:
        blocks = _usual_blocks(stock.coast.cells)
    return PlacementOptions(
        close=checked("close", share, Range(above=0, below=1)),
        min_stock=checked("min_stock", min_stock, Range(at_least=0, below=1)),
        tries=checked("tries", tries, Range(at_least=1, at_most=10**6, whole=True)),
        blocks=checked("blocks", blocks, Range(at_least=2, at_most=200, whole=True)),
    )


def _usual_blocks(cells: int) -> int:
    """Return the largest number of blocks from 8 to 20 that divides the scenario's cells evenly, or else 20."""
    fitting = (blocks for blocks in range(USUAL_BLOCKS, FEWEST_USUAL_BLOCKS - 1, -1) if cells % blocks == 0)
    return next(fitting, USUAL_BLOCKS)


def _blocks_to_close(options: PlacementOptions) -> int:
    """Return the whole number of blocks that is nearest to the share, with a warning if it is not exact."""
    share = options.close
    blocks = options.blocks
    closed = round(share * blocks)
    if not 0 < closed < blocks:
        raise InputError(f"close: {share:g} of {blocks} blocks rounds to {'all' if closed else 'none'}; raise --blocks")
    if abs(closed / blocks - share) > 1e-9:
        warn(
            f"{closed} of {blocks} blocks are closed, which is {closed / blocks:.1%} and not {share:.1%}; see --blocks"
        )
    return closed


def _stretches(closed: ClosedBlocks, blocks: int, length: float) -> list[Stretch]:
    """Return the sanctuaries that these blocks make, with neighbouring blocks joined."""

    def position(edge: int) -> float:
        return float(f"{length * edge / blocks:.12g}")

    starts = [block for block in closed if block - 1 not in closed]
    ends = [block + 1 for block in closed if block + 1 not in closed]
    return [(position(start), min(position(end), length)) for start, end in zip(starts, ends, strict=True)]


class _Search:
    """The search among placements. `tried` has the figures of each one that has been solved."""

    def __init__(self, open_coast: StockScenario, options: PlacementOptions, f_guess: float, runner: Runner) -> None:
        self.open_coast = open_coast
        self.blocks = options.blocks
        self.tries = options.tries
        self.runner = runner
        self.tried: dict[ClosedBlocks, dict[str, Any]] = {}
        self._solve = partial(_best_of_each, open_coast, options.blocks, options.min_stock, f_guess)

    def run(self, closed_count: int) -> str:
        """Search, and return how the search ended.

        If the placements are few enough, all are tried. Otherwise it starts from the best of some simple ones, and
        swaps one closed block for an open one for as long as that gains anything.
        """
        if math.comb(self.blocks, closed_count) <= self.tries:
            self._try(combinations(range(self.blocks), closed_count))
            return "exhaustive"
        best = None
        tried_them_all = self._try(self._starting_placements(closed_count))
        while tried_them_all and best != self._best():
            best = self._best()
            open_blocks = sorted(set(range(self.blocks)) - set(best))
            tried_them_all = self._try({*best, new} - {old} for old, new in product(best, open_blocks))
        return "local best" if tried_them_all else "out of tries"

    def _best(self) -> ClosedBlocks:
        return max(self.tried, key=lambda closed: self.tried[closed]["yield_t"])

    def _starting_placements(self, closed_count: int) -> Iterator[Iterable[int]]:
        """Yield simple placements: on the poorest habitat, on the richest, evenly spread, and each unbroken stretch."""
        by_habitat = np.argsort(self.open_coast.coast.habitat_shares(self.blocks), kind="stable").tolist()
        yield by_habitat[:closed_count]
        yield by_habitat[-closed_count:]
        yield [int((place + 0.5) * self.blocks / closed_count) for place in range(closed_count)]
        for first in range(self.blocks - closed_count + 1):
            yield range(first, first + closed_count)

    def _try(self, placements: Iterable[Iterable[int]]) -> bool:
        """Solve those of these placements that are new, and return False if the tries ran out first."""
        distinct = dict.fromkeys(tuple(sorted(closed)) for closed in placements)
        new = [closed for closed in distinct if closed not in self.tried]
        allowed = new[: self.tries - len(self.tried)]
        if allowed:
            batches = split_into_batches(PLACEMENTS_A_BATCH, len(allowed))
            tasks = [partial(self._solve, allowed[batch.start : batch.stop]) for batch in batches]
            rows = np.concatenate([solved["best"] for solved in self.runner.gather(tasks)]).tolist()
            for closed, row in zip(allowed, rows, strict=True):
                self.tried[closed] = dict(zip(FIGURES, row, strict=True))
        return len(allowed) == len(new)


def _best_of_each(
    open_coast: StockScenario, blocks: int, min_stock: float, f_guess: float, placements: list[ClosedBlocks]
) -> dict[str, Array]:
    """Return the `FIGURES` of each placement at its best F, [placement, figure]."""
    rows = []
    for closed in placements:
        sanctuaries = _stretches(closed, blocks, open_coast.coast.length)
        long_run = LongRun(replace(open_coast, {"coast.sanctuaries": sanctuaries}))
        best = long_run.best_yield_above(min_stock, f_guess) or long_run.at(0)
        rows.append([best[name] for name in FIGURES])
    return {"best": np.array(rows)}
