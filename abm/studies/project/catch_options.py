"""The table of catch options: what each policy gives in the advice year, on the expected path of the stock."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from abm.base import solve
from abm.base.arrays import or_none
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.words import number
from abm.models.stock.engines.registry import REFERENCE, Runs
from abm.models.stock.ledger import Ledger
from abm.models.stock.management.long_run import highest_f
from abm.models.stock.management.policies import ConstantHarvest, HarvestUnit, PolicyChoice
from abm.models.stock.projection import CatchOptions, leaving
from abm.models.stock.scenario.stock import StockScenario
from abm.studies.project.search import open_years

SPAWNERS = ("spawning_biomass_t", "spawning_output")


class ShortTerm:
    """Through the year after the advice year, on the reference engine and without the assessment's errors."""

    def __init__(self, stock: StockScenario, from_year: int | None) -> None:
        if not (years := open_years(stock, from_year)):
            raise InputError(f"time.end: every harvest to {stock.time.end} is decided, so raise it for catch options")
        self.year, self.from_year = years[0], from_year
        self.stock = replace(stock, {"time.end": max(stock.time.end, self.year + 1)})
        self._row = self.year - stock.time.start
        self._pasts: Any = {}

    def _ledgers(self, choices: Sequence[PolicyChoice]) -> list[Ledger]:
        return list(REFERENCE.ledgers(Runs([self.stock], pasts=self._pasts), choices))

    def leaving(self, spawners_t: float) -> PolicyChoice:
        """The constant F under which the next year's spawning biomass is this. Failing that, the nearest."""

        def choice(f: float, last_year: int | None = None) -> PolicyChoice:
            return PolicyChoice(option=ConstantHarvest(HarvestUnit.F, f), from_year=self.from_year, last_year=last_year)

        def excess_t(f: float) -> float:
            (ledger,) = self._ledgers([choice(f, self.year + 1)])
            return ledger.series()["spawning_biomass_t"][0, self._row + 1] - spawners_t

        most = highest_f(self.stock, self.stock.policy.shares)
        for f, sign, how in ((0.0, 1, "no fishing"), (most, -1, "the most that fishery.max_f allows")):
            if sign * (excess := excess_t(f)) < 0:
                warn(
                    f"no F leaves {number(spawners_t)} t of spawners in {self.year + 1}, so that option is {how}, "
                    f"which leaves {number(spawners_t + excess)} t"
                )
                return choice(f)
        return choice(solve.root(excess_t, 0, most, 1e-13))

    def options(self, choices: Mapping[str, PolicyChoice], chances: pd.DataFrame) -> CatchOptions:
        """With each one's chance of being under the soft limit in the next year, from the replicates."""
        ledgers = self._ledgers(list(choices.values()))
        then = chances[chances["year"] == self.year + 1].set_index("policy")["p_below_soft"].dropna()
        rows = []
        for label, ledger in zip(choices, ledgers, strict=True):
            advised, after = self._figures(ledger, self._row), self._figures(ledger, self._row + 1)
            spawners = {f"next_{name}": after[name] for name in SPAWNERS}
            rows.append({"policy": label, **advised, **spawners, "next_p_below_soft": then.get(label)})
        first = self.stock.projected_years.start - self.stock.time.start
        before = [self._figures(ledgers[0], row) for row in range(first, self._row)]
        return CatchOptions(year=self.year, before=before, options=rows)

    def _figures(self, ledger: Ledger, row: int) -> dict[str, Any]:
        series = {name: values[0, row] for name, values in ledger.series().items()}
        series["landed_t"] = ledger.fleet_series()["landed_t"][0, row].sum()
        names = [name for name in ("f", "f_reported", "catch_t", "landed_t", *SPAWNERS) if name in series]
        return {"year": self.stock.time.start + row} | {name: or_none(series[name]) for name in names}


def to_leave(stock: StockScenario, amounts_t: Sequence[float], from_year: int | None) -> dict[str, PolicyChoice]:
    """By label."""
    if not amounts_t:
        return {}
    if not stock.has_spawning_biomass:
        raise InputError(f"ssb: spawning is in {stock.output_unit} here, not tonnes")
    short_term = ShortTerm(stock, from_year)
    return {leaving(amount_t).label: short_term.leaving(amount_t) for amount_t in amounts_t}
