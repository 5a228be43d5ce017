"""Limits, targets and risks, named as what they are."""

from abm.base.words import number
from abm.models.stock.projection import Projected
from abm.models.stock.scenario.measures import ReferenceF
from abm.models.stock.scenario.stock import StockScenario
from abm.report.chances import Evidence
from abm.report.words import engine_named


def level_name(stock: StockScenario, name: str, short: bool = False) -> str:
    """In the short form, for a table's heading, bare tonnes are of spawners."""
    amount, unit, _ = stock.levels[name]
    if unit == "B_MSY":
        return unit if amount == 1 else f"{100 * amount:g}% of B_MSY"
    if unit == "B0":
        whole = "B0" if stock.stock.unfished else "the starting stock"
        return f"{100 * amount:g}% of {whole}"
    if unit == "t total":
        return f"{number(amount)} t in all" if short else f"{number(amount)} t of total biomass"
    shown = f"{number(amount)} {'t' if unit == 't' else stock.output_unit}"
    return shown if short or unit == "output" else f"{shown} of spawning biomass"


def evidence(outcome: Projected) -> Evidence:
    stock = outcome.scenario
    is_random = engine_named(stock, outcome.asked.engine).is_random or "draws" in outcome.tables or stock.age_errors
    return Evidence(outcome.found.replicates if is_random else None)


def harm(outcome: Projected) -> str:
    stock, measure = outcome.scenario, outcome.asked.risk_measure
    if measure == "p_shortfall":
        return "not taking a year's quota"
    times = {
        "end": f"in {stock.time.end}",
        "any": "in any projected year",
        "after": f"after the {stock.time.end} catch",
    }
    when = times[measure.rpartition("_")[2]]
    if "overfishing" in measure:
        return f"overfishing {when}"
    return f"being under {level_name(stock, 'soft' if 'soft' in measure else 'hard')} {when}"


def overfishing_limit(outcome: Projected) -> str:
    if outcome.found.f_limit_of_each_draw:
        return f"its own {outcome.found.f_limit_of_each_draw}"
    limit = outcome.scenario.limits.overfishing
    point = "F_MSY" if limit is None else isinstance(limit, str) and ReferenceF.of(limit).point
    if any(span.point == point for span in outcome.found.reference_f_spans):
        return str(limit or point)  # which is no one number
    f, reported = outcome.found.f_limit, outcome.found.f_limit_reported
    if point and reported is not None and number(reported, 4) != number(f, 4):
        return str(limit or point)  # in the assessment's unit, or in either
    return number(f, 4)


def favoured_policy(outcome: Projected) -> str:
    """The label of what a search found; or of the safe policy that catches most; or else of the least risky."""
    risk, measure = outcome.table("risk"), outcome.asked.risk_measure
    if outcome.found.search or risk[measure].isna().all():
        return risk["policy"].iloc[-1]
    safe = risk[risk[measure] <= outcome.asked.max_risk]
    return risk["policy"][safe["mean_catch_t"].idxmax() if len(safe) else risk[measure].idxmin()]
