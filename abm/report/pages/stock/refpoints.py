"""Reference points and the yield curve."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from abm.base.outcome import Outcome
from abm.base.words import number, percent
from abm.models.stock.management.yardsticks import amount_of, unfished_amounts
from abm.models.stock.scenario.measures import Level
from abm.models.stock.scenario.stock import StockScenario
from abm.report.pages.stock.levels import level_name
from abm.report.pages.stock.spawning import spawning_labels, unfitted
from abm.report.words import in_regime

if TYPE_CHECKING:
    from abm.report.draw import ReportFigure


def words(outcome: Outcome[StockScenario]) -> Iterator[str]:
    stock = outcome.scenario
    values, spawning = outcome.values, spawning_labels(stock)
    yield f"MSY is {number(values['msy_t'], 4)} t a year, at F_MSY = {number(values['f_msy'], 4)}{in_regime(values)}."
    yield from unfitted(stock)
    if values["f_msy_is_max_f"]:
        yield "Yield is still rising at the greatest F allowed (fishery.max_f), so that is a bound and not a peak."
    yield f"B_MSY is {spawning.amount(values[spawning.b_msy_key], 4)}, {percent(values['depletion_at_msy'])} of B0."
    yield f"B0 is {spawning.amount(values[spawning.b0_key], 4)}, and R0 is {number(values['r0'])} recruits a year."
    aims = {
        "f_spr": f"{100 * values['spr']:g}% of the spawning per recruit",
        "f_target": level_name(stock, "target"),
    }
    unfished, target = values.get("unfished_depletion", 1.0), Level.of(stock.limits.target)
    whole = unfished_amounts(stock).get(target.quantity)
    if whole is None:  # the long run does not follow total biomass
        del aims["f_target"]
    for key, aim in aims.items():
        if values[key]:
            yield f"F = {number(values[key], 4)} leaves {aim}."
        elif key == "f_target" and whole and unfished * whole <= amount_of(stock, target):
            yield f"No F leaves as much as {aim}: even unfished, the stock settles at {percent(unfished)}."
        else:
            yield f"No F that the fleet can apply leaves as little as {aim}."
    if stock.recruitment.shift:
        yield "B0 and R0 are those from before the shift in recruitment."
    for earlier in values.get("regimes", [])[:-1]:
        yield (
            f"For {earlier['from_year']} to {earlier['to_year']}, with {earlier['regime']}, MSY is "
            f"{number(earlier['msy_t'], 4)} t at F_MSY = {number(earlier['f_msy'], 4)}."
        )


def figures(outcome: Outcome[StockScenario]) -> Iterator["ReportFigure"]:
    from abm.report.yield_curve import Axis, yield_curve  # the words alone need not wait for matplotlib

    yield yield_curve(
        outcome.table("yield_curve"),
        Axis("yield_t", "Yield (t a year)"),
        Axis("depletion", f"{spawning_labels(outcome.scenario).name} / B0"),
        peak=(outcome.values["f_msy"], outcome.values["depletion_at_msy"]),
    )
