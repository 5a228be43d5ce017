"""What a result says of the assessment behind its stock."""

from collections.abc import Iterator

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
    if reported is None or (reported.basis == "apical" and not stock.all_fleets.fixed_f.any()):
        return
    first, last = (stock.first_age_steps + one for one in (classes[0], classes[-1]))
    ages = f"ages {first} and over" if classes[-1] == stock.age_classes - 1 else f"ages {first} to {last}"
    meaning = {
        "biomass": f"the catch over the biomass of {ages}",
        "numbers": f"the fish caught over the number of {ages}",
        "mean": f"the mean F of {ages}",
        "weighted": f"the mean F of {ages}, weighted by their numbers",
        "apical": "the sum of all fleets' F, bycatch included",
    }[reported.basis]
    yield (
        f"A reported F is {meaning}, as in the assessment; write it as “0.1 reported”. "
        "A bare F is apical: that on a fully selected fish."
    )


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
