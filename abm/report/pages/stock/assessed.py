"""What a result says of the assessment behind its stock."""

import math
import re
from collections.abc import Iterator
from statistics import fmean

from abm.base.words import number
from abm.models.stock.population.build import build_dynamics
from abm.models.stock.scenario.stock import StockScenario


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
