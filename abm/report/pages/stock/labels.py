"""What a result says of the assessment behind its stock.

What to call a stock's spawning output, so that eggs are never labelled as tonnes.

Limits, targets and risks, named as what they are.
"""

import math
import re
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

from abm.base.words import number
from abm.models.stock.population.build import build_dynamics
from abm.models.stock.projection import Projected
from abm.models.stock.scenario.measures import ReferenceF
from abm.models.stock.scenario.stock import StockScenario
from abm.report.words import Evidence, engine_named
from abm.scenario.writing import placeholder_source


def both_ways(f: float | None, reported: float | None) -> str:
    """An F as the assessment states it, and then in the model's own unit if that is another number."""
    if reported is None or number(reported, 4) == number(f, 4):
        return number(f, 4)
    return f"{number(reported, 4)} reported (apical {number(f, 4)})"


def units_of_f(stock: StockScenario) -> Iterator[str]:
    reported, classes = stock.fishery.reported_f, stock.reported_classes
    is_all_fished = not (stock.all_fleets.fixed_f.any() or stock.fishery.closed_months or _has_sanctuaries(stock))
    if reported is None or (reported.basis == "apical" and is_all_fished):
        return
    first, last = ((stock.first_age_steps + one) // stock.time.steps_per_year for one in (classes[0], classes[-1]))
    ages = f"ages {first} and over" if classes[-1] == stock.age_classes - 1 else f"ages {first} to {last}"
    meaning = {
        "biomass": f"the catch over the biomass of {ages}",
        "numbers": f"the fish caught over the number of {ages}",
        "mean": f"the mean F of {ages}",
        "weighted": f"the mean F of {ages}, weighted by their numbers",
        "apical": "the sum of all fleets' F, bycatch included, over the whole year and stock",
    }[reported.basis]
    if _is_fbar(stock):
        on_the_coast = (
            " A sanctuary lowers the reported F, which is the whole stock's." if _has_sanctuaries(stock) else ""
        )
        yield f"F is Fbar, the mean F of {ages}, as in the assessment.{on_the_coast}"
        return
    yield (
        f"A reported F is {meaning}, as in the assessment; write it as “0.1 reported”. "
        "A bare F is apical: that on a fully selected fish."
    )


def _is_fbar(stock: StockScenario) -> bool:
    """Is there one fleet, whose selectivity is scaled to a mean of 1 over the reported ages?"""
    reported, (fleet, *others) = stock.fishery.reported_f, stock.all_fleets.values()
    if others or not reported or reported.basis != "mean" or stock.fishery.equation != "baranov":
        return False
    at_age = fleet.selectivity.timeline(False, [stock.time.end])[0].at_age or ()
    is_plain = len(at_age) == stock.age_classes and stock.time.steps_per_year == stock.stock.sexes == 1
    return is_plain and math.isclose(fmean(at_age[one] for one in stock.reported_classes), 1)


def _has_sanctuaries(stock: StockScenario) -> bool:
    return bool(stock.coast.sanctuaries or any(one.sanctuaries for one in stock.all_policies.values()))


def assumptions(stock: StockScenario) -> Iterator[str]:
    """What was chosen for the future as an R file was read, and has not been changed since."""
    for key, source in stock.sources.items():
        is_changed = any(other.startswith(f"{key}.") for other in stock.sources)
        if re.search(r"\(import\.\w+\)\.$", source) and not is_changed:
            yield source


def the_record(stock: StockScenario) -> Iterator[str]:
    if assumed := stock.assumed_years:
        yield f"The record ends in {assumed[0] - 1}, and the catches from then to {assumed[-1]} are assumed."
    elif stock.history_years:
        yield f"The record ends in {stock.history_years[-1]}."


def beyond_the_assessment(stock: StockScenario) -> Iterator[str]:
    end = stock.assessment.forecast_end if stock.assessment else None
    if end is not None and stock.time.end > end:
        if end < stock.projected_years.start:
            yield f"The assessment has no forecast, so the stock is carried on to {stock.time.end} (time.end)."
        else:
            yield f"The assessment's forecast ends in {end}; this one is carried on to {stock.time.end} (time.end)."


def constant_recruits(stock: StockScenario) -> Iterator[str]:
    if (constant := stock.recruitment.constant_from) and constant.year <= stock.time.end:
        recruits = number(constant.multiplier * build_dynamics(stock).r0.item())
        yield (
            f"From {constant.year} recruits average {recruits} a year however few the spawners, which understates the "
            "risk of heavy fishing. For the recruitment curve, set recruitment.constant_from=none."
        )


class SpawningLabels(NamedTuple):
    name: str
    unit: str
    column: str

    def amount(self, value: float | None, digits: int = 3) -> str:
        return f"{number(value, digits)} {self.unit}"


def spawning_labels(stock: StockScenario) -> SpawningLabels:
    if stock.output_unit == "t":
        return SpawningLabels("Spawning biomass", "t", "spawning_biomass_t")
    return SpawningLabels("Spawning output", stock.output_unit, "spawning_output")


def unfitted(stock: StockScenario) -> Iterator[str]:
    """For a scenario from `new` whose B0 has been neither fitted nor edited."""
    unfished, source = stock.stock.unfished, stock.sources.get("stock.unfished.spawning_biomass_t", "")
    if unfished and unfished.spawning_biomass_t and source == placeholder_source(unfished.spawning_biomass_t):
        yield "B0 is still only a placeholder, so these figures are not yet about your stock: fit the scenario first."


def since_b0(stock: StockScenario) -> Iterator[str]:
    """So that a shift in recruitment is not taken for the work of fishing."""
    shift = stock.recruitment.shift
    if stock.stock.unfished and shift and shift.multiplier != 1 and shift.from_year <= stock.time.end:
        yield (
            f"From {shift.from_year} recruitment is {100 * shift.multiplier:g}% of what it was at B0, so even without "
            f"fishing the stock would settle {'under' if shift.multiplier < 1 else 'over'} B0."
        )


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
    is_random = engine_named(stock, outcome.options.engine).is_random or "draws" in outcome.tables or stock.age_errors
    return Evidence(outcome.summary.replicates if is_random else None)


def harm(outcome: Projected) -> str:
    stock, measure = outcome.scenario, outcome.options.risk_measure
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
    if outcome.summary.f_limit_of_each_draw:
        return f"its own {outcome.summary.f_limit_of_each_draw}"
    limit = outcome.scenario.limits.overfishing
    point = "F_MSY" if limit is None else isinstance(limit, str) and ReferenceF.of(limit).point
    if any(span.point == point for span in outcome.summary.reference_f_spans):
        return str(limit or point)  # which is no one number
    f, reported = outcome.summary.f_limit, outcome.summary.f_limit_reported
    if point and reported is not None and number(reported, 4) != number(f, 4):
        return str(limit or point)  # in the assessment's unit, or in either
    return number(f, 4)


def favoured_policy(outcome: Projected) -> str:
    """The label of what a search found; or of the safe policy that catches most; or else of the least risky."""
    risk, measure = outcome.table("risk"), outcome.options.risk_measure
    if outcome.summary.search or risk[measure].isna().all():
        return risk["policy"].iloc[-1]
    safe = risk[risk[measure] <= outcome.options.max_risk]
    return risk["policy"][safe["mean_catch_t"].idxmax() if len(safe) else risk[measure].idxmin()]
