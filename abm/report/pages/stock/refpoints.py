"""Reference points and the yield curve."""

from collections.abc import Iterator

import numpy as np

from abm.base.words import number, percent
from abm.models.stock.management.reference_points import ReferencePoints
from abm.models.stock.results import ReferencePointsOutcome
from abm.report.draw import APICAL, Axis, ReportFigure, yield_curve
from abm.report.pages.stock.labels import assumptions, both_ways, level_name, spawning_labels, unfitted, units_of_f
from abm.report.pages.stock.shared_figures import pairs_figure
from abm.report.words import METHOD, in_regime

MOST_REGIMES = 4
TERMS = (
    "MSY is the largest catch that can last. F_MSY is the fishing mortality that takes it, and B_MSY the spawners that "
    "it leaves. B0 and R0 are the spawners and the recruits without fishing."
)


def words(outcome: ReferencePointsOutcome) -> Iterator[str]:
    stock = outcome.scenario
    found, spawning = outcome.summary, spawning_labels(stock)
    f_msy = both_ways(found.f_msy, found.f_msy_reported)
    yield f"MSY is {number(found.msy_t, 4)} t a year, at F_MSY = {f_msy}{in_regime(found.regime)}."
    if (limit := found.at_the_limit) and stock.limits.overfishing != "F_MSY":
        yield (
            f"The scenario's limit for overfishing is not that, but F = {both_ways(limit.f, limit.f_reported)}, "
            f"which yields {number(limit.yield_t, 4)} t a year and leaves {percent(limit.depletion)} of B0."
        )
    yield from unfitted(stock)
    if found.f_msy_is_max_f:
        yield "Yield is still rising at the greatest F allowed (fishery.max_f), so that is a bound and not a peak."
    yield f"B_MSY is {spawning.amount(found.b_msy, 4)}, {percent(found.depletion_at_msy)} of B0."
    yield f"B0 is {spawning.amount(found.b0, 4)}, and R0 is {number(found.r0)} recruits a year."
    yield from _the_fs_that_leave(outcome)
    yield METHOD
    yield TERMS
    if stock.stock.unfished is None:
        changes = any(table.from_year for table in stock.tables_by_age().values())
        then = f", with the biology of {stock.time.start}" if changes and stock.has_depletion else ""
        yield f"The scenario gives no B0, so B0 and R0 are where the unfished stock would settle{then}."
    elif not stock.recruitment.has_a_curve:
        settled = percent(found.unfished_depletion)
        yield f"B0 and R0 are as the scenario gives them. At an F of 0, its recruitment would hold {settled} of B0."
    if stock.recruitment.shift and stock.has_depletion:
        yield "B0 and R0 are those from before the shift in recruitment."
    earlier_regimes = found.regimes[:-1]
    for earlier in earlier_regimes[-MOST_REGIMES:]:
        yield (
            f"For {earlier.years}, with {earlier.regime}, MSY is "
            f"{number(earlier.msy_t, 4)} t at F_MSY = {both_ways(earlier.f_msy, earlier.f_msy_reported)}."
        )
    if len(earlier_regimes) > MOST_REGIMES:
        yield f"--json lists all {len(earlier_regimes) + 1} regimes."
    if stock.recruitment.constant_from:
        yield "These follow the recruitment curve, and not the constant recruits that a projection has."
    yield from assumptions(stock)
    yield from units_of_f(stock)


def _the_fs_that_leave(outcome: ReferencePointsOutcome) -> Iterator[str]:
    stock, found, at_no_f = outcome.scenario, outcome.summary, outcome.table("yield_curve").iloc[0]
    target = stock.levels["target"]
    target_amount = ReferencePoints(stock).amount(target, stock.time.end)
    aims = [
        (found.f_spr, f"{100 * found.spr:g}% of the spawning per recruit", "spr", found.spr),
        (found.f_target, level_name(stock, "target"), target.quantity, target_amount),
    ]
    if stock.stock.unfished is None and target.unit == "B0":  # of a B0 that a projection does not have
        del aims[-1]
    even_so = "with only the bycatch" if stock.all_fleets.fixed_f.any() else "unfished"
    for f, aim, quantity, amount in aims:
        if f and quantity == "spr" and found.yield_at_spr_t is not None:
            left = (
                f"{spawning_labels(stock).amount(found.spawning_output_at_spr, 4)}, {percent(found.depletion_at_spr)}"
            )
            yield (
                f"F = {both_ways(f, found.f_spr_reported)} leaves {aim}. It yields {number(found.yield_at_spr_t, 4)} t "
                f"a year, from a stock of {left} of B0."
            )
        elif f:
            yield f"F = {both_ways(f, found.f_target_reported)} leaves {aim}."
        elif quantity not in at_no_f or np.isnan(amount):  # the long run does not follow total biomass
            continue
        elif at_no_f[quantity] > amount:
            yield f"No F that the fleet can apply leaves as little as {aim}."
        elif quantity == "spr":
            yield f"No F leaves as much as {aim}: even {even_so}, it is {percent(at_no_f['spr'])}."
        else:
            settled = percent(at_no_f["depletion"])
            yield f"No F leaves as much as {aim}: even {even_so}, the stock settles at {settled}."


def figures(outcome: ReferencePointsOutcome) -> Iterator[ReportFigure]:
    yield yield_curve(
        outcome.table("yield_curve"),
        Axis("yield_t", "Yield (t a year)"),
        Axis("depletion", f"{spawning_labels(outcome.scenario).name} / B0"),
        peak=(outcome.summary.f_msy_reported or outcome.summary.f_msy, outcome.summary.depletion_at_msy),
        f=Axis("f_reported", "F as reported") if outcome.summary.f_msy_reported else APICAL,
    )
    yield from pairs_figure(outcome.scenario)
