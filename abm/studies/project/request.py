"""What the options of `project` ask for, beside what the scenario does."""

from collections.abc import Mapping
from typing import Any

from abm.base import limits
from abm.base.arrays import or_none
from abm.base.dotted_keys import replace, split_key
from abm.base.errors import InputError
from abm.base.options import numbers
from abm.base.remarks import note, warn
from abm.base.typed_tables import BadKey
from abm.models.stock.management.advice import Choice, OwnPolicy, chosen_policy
from abm.models.stock.management.reference_points import highest_f
from abm.models.stock.management.yardsticks import f_of, thresholds
from abm.models.stock.scenario.cautions import capped_f
from abm.models.stock.scenario.labels import DRAWN
from abm.models.stock.scenario.management_checks import check_f, stated_fs
from abm.models.stock.scenario.measures import ANY_F, ReferenceF
from abm.models.stock.scenario.projection import CHANCE, Projection, PStar, Rebuild
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.scenario.tables import HARVEST_KEYS

MOST_POLICIES = 200


def checked_rates(stock: StockScenario, f: Any) -> list[Any]:
    rates = numbers("f", f, ANY_F)
    for rate in rates:
        try:
            check_f(stock, "f", rate)
        except BadKey as problem:
            raise InputError(f"f: {problem}") from None
    return rates


def points_named(stock: StockScenario, rates: list[Any]) -> dict[str, Any]:
    """What the reference points that are named come to, for the scenario's own values."""
    named = [f for f in (*rates, *dict(stated_fs(stock)).values()) if isinstance(f, str)]
    if (largest := max((f_of(stock, f) for f in (*rates, *named)), default=0)) > stock.fishery.max_f:
        for caution in capped_f(stock, "f", largest, highest_f(stock, stock.policy.shares)):
            warn(caution)
    points, limit = dict.fromkeys(ReferenceF.of(f).point for f in named), stock.limits.overfishing
    return {
        "reference_fs": {point: f_of(stock, point) for point in points},
        "f_limit": or_none(thresholds(stock)[-1].item()),
        "f_limit_of_each_draw": limit if isinstance(limit, str) and stock.drawn_keys else None,
    }


def with_overfishing(stock: StockScenario, regimes: list[dict[str, Any]], is_needed: bool) -> StockScenario:
    """F_MSY is the limit unless another is given. Finding it for every draw is slow, so that waits to be asked for."""
    if stock.limits.overfishing is not None:
        return stock
    has_peak = bool(regimes and regimes[-1]["msy_t"] and not regimes[-1]["f_msy_is_max_f"])
    if is_needed and not has_peak:
        raise InputError('limits.overfishing: is missing, and this stock has no F_MSY; give an F, or such as "F40%"')
    if stock.drawn_keys:
        return replace(stock, {"limits.overfishing": "F_MSY"}) if is_needed else stock
    return replace(stock, {"limits.overfishing": regimes[-1]["f_msy"]}) if has_peak else stock


def goal_of(
    stock: StockScenario, search: str | None, year: int | None, chance: Any, has_choices: bool
) -> PStar | Rebuild | None:
    """The search for P* or for rebuilding: that of the options, filled in from the scenario's own."""
    own = stock.projection or Projection()
    goal: PStar | Rebuild | None = None
    if search == "p-star":
        goal = own.p_star or PStar()
    elif search in ("rebuild-f", "rebuild-catch"):
        goal = replace(own.rebuild or Rebuild(), {"harvest": search.removeprefix("rebuild-")})
    elif search is None and not (has_choices and year is None and chance is None):
        goal = own.p_star or own.rebuild
    if goal is None:
        if year is not None or chance is not None:
            raise InputError("year and chance: they go with a search for p-star, rebuild-f or rebuild-catch")
        if own.p_star or own.rebuild:
            note("the options take the place of the search in the scenario's [projection]")
        return None
    changes: dict[str, Any] = {} if year is None else {"year": year}
    if chance is not None:
        chances = numbers("chance", chance, CHANCE)
        if isinstance(goal, Rebuild) and len(chances) != 1:
            raise InputError("chance: give one for rebuilding")
        changes |= {"chances": chances} if isinstance(goal, PStar) else {"chance": chances[0]}
    if isinstance(goal, Rebuild) and year is not None and goal.through_year == goal.year:
        changes["through_year"] = year if goal.year is not None else None
    return replace(goal, changes)


def own_label(stock: StockScenario) -> str:
    """Of `[policy]`, which cannot be named by an amount that each replicate draws for itself."""
    drawn = [split_key(key)[:2] for key in stock.drawn_keys]
    is_drawn = any(key in HARVEST_KEYS and key != ("policy", "schedule") for key in drawn)
    return DRAWN if is_drawn else stock.policy.label


def _labelled(stock: StockScenario, constants: list[dict[str, float]]) -> dict[str, Choice]:
    return {chosen_policy(stock, constant).label: constant for constant in constants}


def choices_of(
    stock: StockScenario, rates: list[Any], catches: list[float], own: Mapping[str, OwnPolicy]
) -> dict[str, Choice]:
    if not (isinstance(own, Mapping) and all(map(callable, own.values()))):
        raise InputError("policies: must map names to functions of an abm.Assessment")
    choices = _labelled(stock, [{"f": rate} for rate in rates] + [{"catch_t": catch} for catch in catches]) | dict(own)
    limits.require_within("the number of policies", len(choices), MOST_POLICIES, "shorten the lists")
    return choices
