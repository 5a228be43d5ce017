"""The page of `refpoints` for a stock: MSY and the other reference points, and the yield curve."""

from collections.abc import Iterator

import numpy as np

from abm.base.words import number, percent
from abm.models.stock.management.reference_points import ReferencePoints
from abm.models.stock.results import ReferencePointsOutcome
from abm.report.draw import APICAL_F_AXIS, Axis, ReportFigure, yield_curve_figure
from abm.report.pages.stock.labels import (
    f_in_both_units,
    f_units_note,
    import_assumptions,
    level_name,
    placeholder_b0_note,
    spawning_labels,
)
from abm.report.pages.stock.shared_figures import stock_recruitment_figure
from abm.report.words import START_OF_METHOD, in_regime

MAX_EARLIER_REGIMES = 4
DEFINITIONS = (
    "MSY is the largest catch that can last. F_MSY is the fishing mortality that takes it, and B_MSY the spawners that "
    "it leaves. B0 and R0 are the spawners and the recruits without fishing."
)


def words(outcome: ReferencePointsOutcome) -> Iterator[str]:
    """Yield the reference points, and then what they mean and rest on."""
    yield from _answer(outcome)
    yield START_OF_METHOD
    yield from _method(outcome)


def _answer(outcome: ReferencePointsOutcome) -> Iterator[str]:
    stock = outcome.scenario
    points = outcome.summary
    spawning = spawning_labels(stock)
    f_msy = f_in_both_units(points.f_msy, points.f_msy_reported)
    yield f"MSY is {number(points.msy_t, 4)} t a year, at F_MSY = {f_msy}{in_regime(points.regime)}."
    limit = points.at_the_limit
    if limit and stock.limits.overfishing != "F_MSY":
        yield (
            f"The scenario's limit for overfishing is not that, but F = {f_in_both_units(limit.f, limit.f_reported)}, "
            f"which yields {number(limit.yield_t, 4)} t a year and leaves {percent(limit.depletion)} of B0."
        )
    yield from placeholder_b0_note(stock)
    if points.f_msy_is_max_f:
        yield "Yield is still rising at the greatest F allowed (fishery.max_f), so that is a bound and not a peak."
    yield f"B_MSY is {spawning.with_unit(points.b_msy, 4)}, {percent(points.depletion_at_msy)} of B0."
    yield f"B0 is {spawning.with_unit(points.b0, 4)}, and R0 is {number(points.r0)} recruits a year."
    yield from _f_for_spr(outcome)
    yield from _f_for_target(outcome)


def _f_for_spr(outcome: ReferencePointsOutcome) -> Iterator[str]:
    """Yield the F that leaves the chosen share of the unfished spawning per recruit (SPR), or why there is none."""
    points = outcome.summary
    aim = f"{100 * points.spr:g}% of the spawning per recruit"
    if not points.f_spr:
        yield from _why_no_f_leaves(outcome, aim, "spr", points.spr)
    elif points.yield_at_spr_t is None:
        yield f"F = {f_in_both_units(points.f_spr, points.f_target_reported)} leaves {aim}."
    else:
        spawners = spawning_labels(outcome.scenario).with_unit(points.spawning_output_at_spr, 4)
        yield (
            f"F = {f_in_both_units(points.f_spr, points.f_spr_reported)} leaves {aim}. "
            f"It yields {number(points.yield_at_spr_t, 4)} t a year, "
            f"from a stock of {spawners}, {percent(points.depletion_at_spr)} of B0."
        )


def _f_for_target(outcome: ReferencePointsOutcome) -> Iterator[str]:
    """Yield the F that leaves the stock at the scenario's target, or why there is none."""
    stock = outcome.scenario
    points = outcome.summary
    target = stock.levels["target"]
    if stock.stock.unfished is None and target.unit == "B0":
        return  # the target is a share of a B0 that a projection of this stock does not have
    aim = level_name(stock, "target")
    if points.f_target:
        yield f"F = {f_in_both_units(points.f_target, points.f_target_reported)} leaves {aim}."
    else:
        target_amount = ReferencePoints(stock).amount(target, stock.time.end)
        yield from _why_no_f_leaves(outcome, aim, target.quantity, target_amount)


def _why_no_f_leaves(outcome: ReferencePointsOutcome, aim: str, quantity: str, amount: float) -> Iterator[str]:
    """Yield whether `amount` of a quantity is too little or too much for any F to leave. `aim` is it in words."""
    at_zero_f = outcome.table("yield_curve").iloc[0]
    if quantity not in at_zero_f or np.isnan(amount):  # the yield curve does not follow total biomass
        return
    least_fished = "with only the bycatch" if outcome.scenario.all_fleets.fixed_f.any() else "unfished"
    if at_zero_f[quantity] > amount:
        yield f"No F that the fleet can apply leaves as little as {aim}."
    elif quantity == "spr":
        yield f"No F leaves as much as {aim}: even {least_fished}, it is {percent(at_zero_f['spr'])}."
    else:
        depletion = percent(at_zero_f["depletion"])
        yield f"No F leaves as much as {aim}: even {least_fished}, the stock settles at {depletion}."


def _method(outcome: ReferencePointsOutcome) -> Iterator[str]:
    stock = outcome.scenario
    points = outcome.summary
    yield DEFINITIONS
    if stock.stock.unfished is None:
        biology_changes = any(table.from_year for table in stock.tables_by_age().values())
        biology = f", with the biology of {stock.time.start}" if biology_changes and stock.has_depletion else ""
        yield f"The scenario gives no B0, so B0 and R0 are where the unfished stock would settle{biology}."
    elif not stock.recruitment.has_a_curve:
        depletion = percent(points.unfished_depletion)
        yield f"B0 and R0 are as the scenario gives them. At an F of 0, its recruitment would hold {depletion} of B0."
    if stock.recruitment.shift and stock.has_depletion:
        yield "B0 and R0 are those from before the shift in recruitment."
    earlier_regimes = points.regimes[:-1]
    for regime in earlier_regimes[-MAX_EARLIER_REGIMES:]:
        yield (
            f"For {regime.years}, with {regime.regime}, MSY is "
            f"{number(regime.msy_t, 4)} t at F_MSY = {f_in_both_units(regime.f_msy, regime.f_msy_reported)}."
        )
    if len(earlier_regimes) > MAX_EARLIER_REGIMES:
        yield f"--json lists all {len(points.regimes)} regimes."
    if stock.recruitment.constant_from:
        yield "These follow the recruitment curve, and not the constant recruits that a projection has."
    yield from import_assumptions(stock)
    yield from f_units_note(stock)


def figures(outcome: ReferencePointsOutcome) -> Iterator[ReportFigure]:
    """Yield the yield curve, and the stock-recruit plot of an assessed stock."""
    points = outcome.summary
    yield yield_curve_figure(
        outcome.table("yield_curve"),
        yield_axis=Axis("yield_t", "Yield (t a year)"),
        stock_axis=Axis("depletion", f"{spawning_labels(outcome.scenario).name} / B0"),
        f_axis=Axis("f_reported", "F as reported") if points.f_msy_reported else APICAL_F_AXIS,
        f_at_peak=points.f_msy_reported or points.f_msy,
        stock_at_peak=points.depletion_at_msy,
    )
    yield from stock_recruitment_figure(outcome.scenario)
