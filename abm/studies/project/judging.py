"""What a projection's policies are judged by, and what its reference points come to."""

from collections.abc import Iterator, Mapping
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from abm.base.arrays import or_none
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.models.stock.management.long_run import highest_f
from abm.models.stock.management.policies import AS_WRITTEN, PolicyChoice
from abm.models.stock.management.reference_points import F_LIMITS, ReferencePoints, StrictReferencePoints, thresholds
from abm.models.stock.management.risk import why_undefined
from abm.models.stock.model import AgeStructured
from abm.models.stock.projection import PolicyNames, ReferenceSpan, StateFacts
from abm.models.stock.scenario.cautions import capped_f, cut_cells
from abm.models.stock.scenario.policy import LEVELS, PStar
from abm.models.stock.scenario.stock import StockScenario, stated_fs
from abm.models.stock.unused import points_named
from abm.studies.project.request import USUAL_RISK_MEASURE, Request
from abm.studies.project.states import State

BY_F_MSY = {"limits.overfishing": "F_MSY"}


def with_its_limits(request: Request) -> StockScenario:
    """F_MSY is the limit for overfishing unless another is given. Refuses a limit that no year has."""
    stock, measure = request.stock, request.asked.risk_measure
    is_needed = isinstance(request.goal, PStar) or "overfishing" in measure
    if stock.limits.overfishing is None and is_needed:
        stock = replace(stock, BY_F_MSY)
        if np.isnan(ReferencePoints(stock).thresholds()[F_LIMITS]).all():
            raise InputError(
                'limits.overfishing: is missing, and this stock has no F_MSY; give an F, or such as "F40%"'
            )
    _require_limits_in_some_year(stock, {AS_WRITTEN, *(PolicyChoice(one.name) for one in request.choices.values())})
    # F_MSY is slow to find for every draw. Without a curve it is about F_max, which is a limit only if asked for.
    if stock.limits.overfishing is None and stock.recruitment.has_a_curve and not stock.drawn_keys:
        stock = replace(stock, BY_F_MSY)
    reason = why_undefined(stock, measure)
    if reason and (request.asked.search in ("catch", "f") or measure != USUAL_RISK_MEASURE):
        raise InputError(f"risk_measure: {measure} has no value here: {reason}")
    return stock


def _require_limits_in_some_year(stock: StockScenario, choices: set[PolicyChoice]) -> None:
    *levels, apical, reported = np.concatenate([thresholds([stock], choice)[0] for choice in choices], axis=1)
    needed = StrictReferencePoints(stock)  # which says why a reference point is lacking
    for name, amounts in zip(LEVELS, levels, strict=True):
        if np.isnan(amounts).all():
            needed.amount(stock.levels[name], stock.time.end)
    if stock.limits.overfishing is not None and np.isnan([apical, reported]).all():
        needed.f(stock.limits.overfishing, stock.time.end)


def warn_of_high_fs(request: Request) -> None:
    stock, reference_points = request.stock, ReferencePoints(request.stock)

    def highest(rates: list[Any]) -> float:
        return np.nanmax([0, *(reference_points.f(f, year) for f in rates for year in stock.projected_years)]).item()

    named = [f for key, f in stated_fs(stock) if isinstance(f, str) and key[0] != "limits"]
    if (f := highest(request.asked.f + named)) > stock.fishery.max_f:
        for caution in capped_f(stock, "f", f, highest_f(stock, stock.policy.shares)):
            warn(caution)
    may_need_any_f = request.asked.catch_t or request.own_policies or request.asked.search
    for caution in cut_cells(stock, stock.fishery.max_f if may_need_any_f else highest(request.asked.f)):
        warn(caution)


def warn_of_blanks(stock: StockScenario, chances: pd.DataFrame, names: PolicyNames) -> None:
    """Where a limit that was stated is a reference point that some year's regime, or some draw, lacks."""
    columns = {
        "soft": "p_below_soft",
        "hard": "p_below_hard",
        "target": "p_above_target",
        "overfishing": "p_overfishing",
    }
    for name, column in columns.items():
        limit, blank = getattr(stock.limits, name), chances[chances[column].isna()]
        if isinstance(limit, str) and len(blank):
            policy, year = names.in_a_sentence(blank["policy"].iloc[0]), blank["year"].iloc[0]
            whose = "some draws have" if stock.drawn_keys else "the stock has"
            warn(
                f"limits.{name}: under {policy} {whose} no {limit} in {year}, as no F up to fishery.max_f gives it, "
                "so chances against it are blank; give it as a number"
            )


def reference_values(request: Request, judged: StockScenario, choices: Mapping[str, PolicyChoice]) -> dict[str, Any]:
    """The fields of `Risks` that hold reference points."""
    stock, own, limit = request.stock, ReferencePoints(judged), judged.limits.overfishing
    on_other_coasts = {
        label: ReferencePoints(judged, choice.policy_of(stock))
        for label, choice in choices.items()
        if choice.policy_of(stock).closure != stock.policy.closure
    }
    points = points_named(stock, list(choices.values()))
    spans = [
        span
        for point in points_named(judged, list(choices.values()))
        for label, reference_points in [(None, own), *on_other_coasts.items()]
        for span in _spans(reference_points, point, label)
    ]
    varying = {point for point, alike in groupby(spans, attrgetter("point")) if len({one.f for one in alike}) > 1}
    values: dict[str, Any] = {
        "reference_points": None,
        "regimes": [],
        "reference_fs": {point: or_none(own.f(point, stock.time.end)) for point in points},
        "f_limit": None if limit is None else or_none(own.f(limit, stock.time.end)),
        "f_limit_of_each_draw": limit if isinstance(limit, str) and stock.drawn_keys else None,
    }
    if stock.fishery.reported_f:
        values["reported_fs"] = {point: or_none(own.reported(point, stock.time.end)) for point in points}
    if stock.fishery.reported_f and limit is not None:
        values["f_limit_reported"] = or_none(own.reported(limit, stock.time.end))
        values["at_the_limit"] = own.balance(limit, stock.time.end)
    if varying:
        values["reference_f_spans"] = [span for span in spans if span.point in varying]
    names_msy = "F_MSY" in points_named(judged, list(choices.values())) or any(
        one.unit == "B_MSY" for one in stock.levels.values()
    )
    if stock.recruitment.has_a_curve or names_msy:
        values |= {"reference_points": own.points_if_any(stock.time.end), "regimes": own.points_by_regime()}
        if on_other_coasts:
            values["regimes_of_policies"] = {label: one.points_by_regime() for label, one in on_other_coasts.items()}
    return values


def facts_of(state: State, judged: StockScenario) -> StateFacts:
    limit, reference_points, year = judged.limits.overfishing, ReferencePoints(judged), judged.time.end
    is_reported = limit is not None and judged.fishery.reported_f
    return StateFacts(
        name=state.name,
        weight=state.weight,
        f_limit=None if limit is None else or_none(reference_points.f(limit, year)),
        f_limit_reported=or_none(reference_points.reported(limit or 0, year)) if is_reported else None,
        has_its_own_error=bool(AgeStructured(judged).uncertain_keys()),
        has_constant_recruits=judged.recruitment.constant_from is not None,
    )


def _spans(reference_points: ReferencePoints, point: str, policy: str | None) -> Iterator[ReferenceSpan]:
    """The runs of projected years in which a reference F stays the same."""
    for f, alike in groupby(
        reference_points.scenario.projected_years, lambda year: or_none(reference_points.f(point, year))
    ):
        years = list(alike)
        yield ReferenceSpan(from_year=years[0], to_year=years[-1], point=point, policy=policy, f=f)
