"""What a policy's sanctuaries change: each replicate against itself under the same harvest without them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from abm.base.arrays import Array
from abm.coast.coastline import open_share
from abm.models.stock.management.policies import PolicyChoice
from abm.models.stock.management.risk import Weighting, outcomes
from abm.models.stock.scenario.stock import StockScenario

COMPARED = ("mean_catch_t", "depletion_end", "p_below_soft_end", "p_below_soft_any", "p_below_hard_end", "p_rebuilt")
SLIGHT = 1e-4  # of a year's catch: under a quota, a smaller gap is only the chance of single fish


class Closures:
    def __init__(self, stock: StockScenario, choices: Mapping[str, PolicyChoice]) -> None:
        self.stock = stock
        self.policies = {label: choice.policy_of(stock) for label, choice in choices.items()}
        self.controls: list[PolicyChoice] = []  # to be run after the policies; those with the same harvest share one
        self._control_of: dict[str, int] = {}
        harvests: list[object] = []
        for label, choice in choices.items():
            if self.policies[label].sanctuaries:
                harvest = self.policies[label].without_closure() if choice.name is not None else choice
                if harvest not in harvests:
                    harvests.append(harvest)
                    self.controls.append(replace(choice, has_closure=False))
                self._control_of[label] = harvests.index(harvest)
        self._kept: dict[str | int, dict[str, Array]] = {}

    def keep(self, which: str | int, series: Mapping[str, Array]) -> None:
        """Of a policy by its label, or a control by its number."""
        if isinstance(which, int) or which in self._control_of:
            each, years = outcomes(self.stock, series), len(self.stock.projected_years)
            self._kept[which] = {name: each[name] for name in COMPARED} | {
                "catch_t": series["catch_t"][:, -years:].copy()
            }

    def tables(self, weighting: Weighting) -> dict[str, pd.DataFrame]:
        if not self.controls:
            return {}
        rows, yearly = zip(*(self._compared(label, weighting) for label in self._control_of), strict=True)
        return {"closures": pd.DataFrame(rows), "closure_years": pd.concat(yearly, ignore_index=True)}

    def _compared(self, label: str, weighting: Weighting) -> tuple[dict[str, Any], pd.DataFrame]:
        closed, control = self._kept[label], self._kept[self._control_of[label]]
        years, policy = self.stock.projected_years, self.policies[label]
        gain_t = closed["catch_t"] - control["catch_t"]
        yearly = weighting.with_errors({"catch_change_t": gain_t, "total_change_t": gain_t.cumsum(axis=1)})
        first = min(self.stock.closing_year(policy), years[-1]) - years[0]
        deepest = int(yearly["total_change_t"].argmin())
        lost = weighting.with_errors(
            {"first_year_loss_t": -gain_t[:, first], "most_lost_t": -gain_t[:, : deepest + 1].sum(axis=1)}
        )
        slight_t = SLIGHT * control["catch_t"].mean()
        is_lost = lost["most_lost_t"] > max(2 * lost["most_lost_t_se"], slight_t * len(years))

        def level_from(change_t: Array) -> float:
            """The first year from which it stays at or above 0."""
            behind = np.flatnonzero(change_t < -slight_t)
            return years[behind[-1] + 1] if is_lost and len(behind) and behind[-1] + 1 < len(years) else np.nan

        row = {
            "policy": label,
            "closed_from": self.stock.closing_year(policy),
            "closed_share": 1 - open_share(self.stock.coast.length, 1, policy.sanctuaries or ()).item(),
            "loses_catch": bool(is_lost),
            **lost,
            "catch_level_year": level_from(yearly["catch_change_t"]),
            "made_up_year": level_from(yearly["total_change_t"]),
        }
        for name in COMPARED:
            row[f"{name}_without"] = weighting.mean(control[name]).item()
            row |= weighting.with_errors({f"{name}_change": closed[name] - control[name]})
        return row, pd.DataFrame({"policy": label, "year": years} | yearly)
