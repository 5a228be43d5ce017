"""All that `refpoints` finds for a stock, in the regime of its last year."""

from typing import Any

import numpy as np

from abm.models.abilities import YIELD_CURVE_POINTS
from abm.models.stock.management.yardsticks import Yardsticks
from abm.models.stock.results import AllPoints
from abm.models.stock.scenario.stock import StockScenario


def all_points(stock: StockScenario, spr: float) -> tuple[AllPoints, list[dict[str, float]]]:
    """With the rows of the yield curve."""
    yardsticks, target, year = Yardsticks(stock), stock.levels["target"], stock.time.end
    long_run = yardsticks.long_run(year)
    points, f_spr, f_target = yardsticks.points(year), long_run.f_at("spr", spr), None
    if target.unit != "t total":  # which the long run does not follow
        f_target = long_run.f_at(target.quantity, yardsticks.amount(target, year))
    more: dict[str, Any] = {}
    if f_spr is not None:
        at_spr = long_run.at(f_spr)
        more["yield_at_spr_t"] = at_spr["yield_t"]
        more |= {f"{name}_at_spr": at_spr[name] for name in ("spawning_output", "depletion")}
    if stock.fishery.reported_f:
        more |= {
            f"{name}_reported": f and long_run.reported(f) for name, f in {"f_spr": f_spr, "f_target": f_target}.items()
        }
    if stock.limits.overfishing is not None:
        more["at_the_limit"] = yardsticks.balance(stock.limits.overfishing, year)
    found = AllPoints(
        **points.as_data(),
        unfished_depletion=long_run.at(0)["depletion"],
        regimes=yardsticks.points_by_regime(),
        spr=spr,
        f_spr=f_spr,
        f_target=f_target,
        **more,
    )
    reach = min(max(4 * found.f_msy, 1.2 * (f_spr or 0)), long_run.max_f) or long_run.max_f
    return found, [long_run.at(f) for f in np.linspace(0, reach, YIELD_CURVE_POINTS)]
