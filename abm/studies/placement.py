"""Where to close a share of the coast, for the most yield at a given stock level."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import combinations, groupby, product
from typing import Any

import numpy as np
import pandas as pd

from abm.base.arrays import Array, in_runs_of
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import Progress, warn
from abm.base.typed_tables import Range, checked
from abm.models.abilities import Stretch
from abm.models.stock.management.long_run import LongRun, Regimes, with_f_shares_stated
from abm.models.stock.model import AgeStructured
from abm.models.stock.results import BestPlacements, BestYield, Placement, PlacementOptions, Placements
from abm.models.stock.scenario.cautions import swinging_effort
from abm.models.stock.scenario.stock import StockScenario
from abm.parallel.runner import Runner

Closed = tuple[int, ...]  # the blocks that are closed, rising
USUAL_BLOCKS, FEWEST_USUAL_BLOCKS = 20, 8
USUAL_MIN_STOCK = 0.4
USUAL_TRIES = 400
BEST_FEW = 5
IN_A_BATCH = 4
RESULTS = ("f", "yield_t", "depletion")


def place_sanctuaries(
    stock: StockScenario,
    share: float,
    min_stock: float | None,
    blocks: int | None,
    tries: int | None,
    jobs: int | None,
    progress: Progress | None,
) -> Placements:
    share = checked("close", share, Range(above=0, below=1))
    level = checked("min_stock", USUAL_MIN_STOCK if min_stock is None else min_stock, Range(at_least=0, below=1))
    tries = checked("tries", USUAL_TRIES if tries is None else tries, Range(at_least=1, at_most=10**6, whole=True))
    blocks = checked(
        "blocks",
        _usual_blocks(stock.coast.cells) if blocks is None else blocks,
        Range(at_least=2, at_most=200, whole=True),
    )
    closed = round(share * blocks)
    if not 0 < closed < blocks:
        raise InputError(f"close: {share:g} of {blocks} blocks rounds to {'all' if closed else 'none'}; raise --blocks")
    if abs(closed / blocks - share) > 1e-9:
        warn(
            f"{closed} of {blocks} blocks are closed, which is {closed / blocks:.1%} and not {share:.1%}; see --blocks"
        )
    cells = math.ceil(stock.coast.cells / blocks) * blocks
    cleared: dict[str, Any] = {
        "coast.cells": cells,
        "coast.sanctuaries": [],
        "coast.closed_from": None,
        "policy": {},
        "policies": None,
    }
    open_coast = replace(with_f_shares_stated(stock), cleared)
    for caution in swinging_effort(open_coast):
        warn(caution)
    long_run = LongRun(open_coast)
    without = long_run.best_leaving(level, 0.1)
    if without is None:
        raise InputError(f"min_stock: even unfished, the stock settles at only {long_run.at(0)['depletion']:.1%} of B0")

    asked = PlacementOptions(close=share, min_stock=level, blocks=blocks, tries=tries)
    with Runner(stock, asked, 0, jobs, progress=progress) as runner:
        search = _Search(open_coast, blocks, level, without["f"], tries, runner)
        ending = search.run(closed)
    ranked = sorted(search.tried, key=lambda placement: -search.tried[placement]["yield_t"])
    placements = [
        Placement(rank=rank, sanctuaries=_stretches(one, blocks, stock.coast.length), **search.tried[one])
        for rank, one in enumerate(ranked, 1)
    ]
    found = BestPlacements(
        placements=placements[:BEST_FEW],
        without_sanctuaries=BestYield(**{name: without[name] for name in RESULTS}),
        closed_share=closed / blocks,
        tried=len(placements),
        possible=math.comb(blocks, closed),
        search=ending,
        cells=cells,
        regime=Regimes(open_coast).recruitment_and_coast(stock.time.end),
    )
    table = pd.DataFrame([one.as_data() | {"sanctuaries": str(list(map(list, one.sanctuaries)))} for one in placements])
    unused = AgeStructured(
        replace(open_coast, {"coast.sanctuaries": placements[0].sanctuaries})
    ).unused_in_the_long_run()
    unused |= dict.fromkeys(("coast.sanctuaries", "coast.closed_from"), "each placement sets its own")
    return Placements(stock, asked, found, {"placements": table}, unused)


def _usual_blocks(cells: int) -> int:
    """Whole cells each, where that leaves enough of them."""
    fitting = (blocks for blocks in range(USUAL_BLOCKS, FEWEST_USUAL_BLOCKS - 1, -1) if cells % blocks == 0)
    return next(fitting, USUAL_BLOCKS)


def _stretches(placement: Closed, blocks: int, length: float) -> list[Stretch]:
    runs = ([block for _, block in run] for _, run in groupby(enumerate(placement), lambda pair: pair[1] - pair[0]))
    return [
        (float(f"{length * run[0] / blocks:.12g}"), min(float(f"{length * (run[-1] + 1) / blocks:.12g}"), length))
        for run in runs
    ]


class _Search:
    def __init__(self, stock: StockScenario, blocks: int, level: float, f: float, tries: int, runner: Runner) -> None:
        self.stock, self.blocks, self.tries, self.runner = stock, blocks, tries, runner
        self._solve = partial(_best_of_each, stock, blocks, level, f)
        self.tried: dict[Closed, dict[str, Any]] = {}

    def run(self, closed: int) -> str:
        """Try them all if they are few enough; or else climb from the best of some plain ones. Returns how it ended."""
        if math.comb(self.blocks, closed) <= self.tries:
            self._try(combinations(range(self.blocks), closed))
            return "exhaustive"
        best, is_complete = None, self._try(self._plain_placements(closed))
        while is_complete and best != self._best():
            best = self._best()
            open_blocks = set(range(self.blocks)) - set(best)
            is_complete = self._try({*best, new} - {old} for old, new in product(best, sorted(open_blocks)))
        return "local best" if is_complete else "out of tries"

    def _best(self) -> Closed:
        return max(self.tried, key=lambda placement: self.tried[placement]["yield_t"])

    def _plain_placements(self, closed: int) -> Iterator[Iterable[int]]:
        """The poorest habitat, the richest, an even spread, and every single stretch."""
        by_habitat = np.argsort(self.stock.coast.habitat_shares(self.blocks), kind="stable").tolist()
        yield from (by_habitat[:closed], by_habitat[-closed:])
        yield (int((i + 0.5) * self.blocks / closed) for i in range(closed))
        yield from (range(first, first + closed) for first in range(self.blocks - closed + 1))

    def _try(self, placements: Iterable[Iterable[int]]) -> bool:
        """False if the tries ran out first."""
        new = [one for one in dict.fromkeys(tuple(sorted(each)) for each in placements) if one not in self.tried]
        allowed = new[: self.tries - len(self.tried)]
        if allowed:
            tasks = [
                partial(self._solve, allowed[span.start : span.stop]) for span in in_runs_of(IN_A_BATCH, len(allowed))
            ]
            rows = np.concatenate([batch["best"] for batch in self.runner.gather(tasks)]).tolist()
            self.tried |= {one: dict(zip(RESULTS, row, strict=True)) for one, row in zip(allowed, rows, strict=True)}
        return len(allowed) == len(new)


def _best_of_each(
    stock: StockScenario, blocks: int, level: float, f: float, placements: list[Closed]
) -> dict[str, Array]:
    rows = []
    for placement in placements:
        long_run = LongRun(replace(stock, {"coast.sanctuaries": _stretches(placement, blocks, stock.coast.length)}))
        best = long_run.best_leaving(level, f) or long_run.at(0)
        rows.append([best[name] for name in RESULTS])
    return {"best": np.array(rows)}
