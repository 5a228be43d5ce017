"""Wording that the pages of a stock share: names for its spawners, limits and risks, and notes on its scenario.

Each function whose name ends in `_note` yields its sentence if that applies to the stock, and otherwise nothing.

An apical F is the F on a fully selected fish. A reported F is the assessment's own measure, such as a mean over ages.
"""

import math
import re
from collections.abc import Iterator
from statistics import fmean
from typing import NamedTuple

from abm.base.words import number
from abm.models.stock.population.build import build_dynamics
from abm.models.stock.projection import ProjectionOutcome
from abm.models.stock.scenario.measures import ReferenceF
from abm.models.stock.scenario.stock import StockScenario
from abm.report.words import Evidence, engine_named
from abm.scenario.writing import placeholder_source

# Names for spawners, levels and F


class SpawningLabels(NamedTuple):
    """The name, the unit and the table column of a stock's spawners."""

    name: str
    unit: str
    column: str

    def with_unit(self, value: float | None, digits: int = 3) -> str:
        """Return an amount of spawners with its unit, such as "12,300 t"."""
        return f"{number(value, digits)} {self.unit}"


def spawning_labels(stock: StockScenario) -> SpawningLabels:
    """Return what to call the stock's spawners: biomass if they are in tonnes, and output if in eggs or the like."""
    if stock.output_unit == "t":
        return SpawningLabels("Spawning biomass", "t", "spawning_biomass_t")
    return SpawningLabels("Spawning output", stock.output_unit, "spawning_output")


def level_name(stock: StockScenario, level: str, *, short: bool = False) -> str:
    """Return the stock's "soft" limit, "hard" limit or "target" as an amount, such as "20% of B0".

    In the `short` form, which is for headings and legends, bare tonnes mean tonnes of spawners.
    """
    amount, unit, _ = stock.levels[level]
    if unit == "B_MSY":
        return unit if amount == 1 else f"{100 * amount:g}% of B_MSY"
    if unit == "B0":
        baseline = "B0" if stock.stock.unfished else "the starting stock"
        return f"{100 * amount:g}% of {baseline}"
    if unit == "t total":
        return f"{number(amount)} t in all" if short else f"{number(amount)} t of total biomass"
    with_unit = f"{number(amount)} {'t' if unit == 't' else stock.output_unit}"
    if short or unit == "output":
        return with_unit
    return f"{with_unit} of spawning biomass"


def f_in_both_units(apical_f: float | None, reported_f: float | None) -> str:
    """Return an F as the assessment reports it and then as an apical F, or only once if they read the same."""
    if reported_f is None or number(reported_f, 4) == number(apical_f, 4):
        return number(apical_f, 4)
    return f"{number(reported_f, 4)} reported (apical {number(apical_f, 4)})"


# Terms of a projection


def evidence_of(outcome: ProjectionOutcome) -> Evidence:
    """Return the `Evidence` that words a projection's chances, which are exact if nothing in it is random."""
    stock = outcome.scenario
    is_random = engine_named(stock, outcome.options.engine).is_random or "draws" in outcome.tables or stock.age_errors
    return Evidence(outcome.summary.replicates if is_random else None)


def risk_event(outcome: ProjectionOutcome) -> str:
    """Return the event that a projection's risk measure counts, as it reads after "the chance of"."""
    stock = outcome.scenario
    measure = outcome.options.risk_measure
    if measure == "p_shortfall":
        return "not taking a year's quota"
    time_by_suffix = {
        "end": f"in {stock.time.end}",
        "any": "in any projected year",
        "after": f"after the {stock.time.end} catch",
    }
    when = time_by_suffix[measure.rpartition("_")[2]]
    if "overfishing" in measure:
        return f"overfishing {when}"
    return f"being under {level_name(stock, 'soft' if 'soft' in measure else 'hard')} {when}"


def overfishing_limit_name(outcome: ProjectionOutcome) -> str:
    """Return the limit for overfishing as a number, or as a reference point's name where no single number is right."""
    summary = outcome.summary
    if summary.f_limit_of_each_draw:
        return f"its own {summary.f_limit_of_each_draw}"
    limit = outcome.scenario.limits.overfishing
    if limit is not None and not isinstance(limit, str):
        return number(summary.f_limit, 4)
    point = "F_MSY" if limit is None else ReferenceF.of(limit).point
    varies_by_year_or_policy = any(span.point == point for span in summary.reference_f_spans)
    reported_f = summary.f_limit_reported
    differs_as_reported = point and reported_f is not None and number(reported_f, 4) != number(summary.f_limit, 4)
    if varies_by_year_or_policy or differs_as_reported:
        return str(limit or point)
    return number(summary.f_limit, 4)


def favoured_policy(outcome: ProjectionOutcome) -> str:
    """Return the label of the policy that a projection's page dwells on.

    That is the safe policy that catches most or, if none is safe, the least risky. After a search, or where no risk
    can be measured, it is the last policy, which is where a search puts its answer.
    """
    risk = outcome.table("risk")
    measure = outcome.options.risk_measure
    if outcome.summary.search or risk[measure].isna().all():
        return risk["policy"].iloc[-1]
    safe = risk[risk[measure] <= outcome.options.max_risk]
    best_index = safe["mean_catch_t"].idxmax() if len(safe) else risk[measure].idxmin()
    return risk["policy"][best_index]


def is_short_term(outcome: ProjectionOutcome) -> bool:
    """Return whether a projection has catch options and ends with them, in the year after the year of advice."""
    catch_options = outcome.summary.catch_options
    return catch_options is not None and outcome.scenario.time.end == catch_options.year + 1


# Notes on the scenario


def f_units_note(stock: StockScenario) -> Iterator[str]:
    """Yield what a reported F means, unless the stock has none or it is the same as the apical F."""
    reported_f = stock.fishery.reported_f
    classes = stock.reported_classes
    has_bycatch_or_closures = stock.all_fleets.fixed_f.any() or stock.fishery.closed_months or _has_sanctuaries(stock)
    if reported_f is None or (reported_f.basis == "apical" and not has_bycatch_or_closures):
        return
    first_age = (stock.first_age_steps + classes[0]) // stock.time.steps_per_year
    last_age = (stock.first_age_steps + classes[-1]) // stock.time.steps_per_year
    includes_oldest_class = classes[-1] == stock.age_classes - 1
    ages = f"ages {first_age} and over" if includes_oldest_class else f"ages {first_age} to {last_age}"
    if _apical_f_is_fbar(stock):
        sanctuary_note = ""
        if _has_sanctuaries(stock):
            sanctuary_note = " A sanctuary lowers the reported F, which is the whole stock's."
        yield f"F is Fbar, the mean F of {ages}, as in the assessment.{sanctuary_note}"
        return
    meaning_by_basis = {
        "biomass": f"the catch over the biomass of {ages}",
        "numbers": f"the fish caught over the number of {ages}",
        "mean": f"the mean F of {ages}",
        "weighted": f"the mean F of {ages}, weighted by their numbers",
        "apical": "the sum of all fleets' F, bycatch included, over the whole year and stock",
    }
    yield (
        f"A reported F is {meaning_by_basis[reported_f.basis]}, as in the assessment; write it as “0.1 reported”. "
        "A bare F is apical: that on a fully selected fish."
    )


def _apical_f_is_fbar(stock: StockScenario) -> bool:
    """Return whether there is a single fleet, whose selectivity is scaled to a mean of 1 over the reported ages."""
    reported_f = stock.fishery.reported_f
    fleet, *other_fleets = stock.all_fleets.values()
    if other_fleets or not reported_f or reported_f.basis != "mean" or stock.fishery.equation != "baranov":
        return False
    selectivity = fleet.selectivity.timeline(False, [stock.time.end])[0].at_age or ()
    if len(selectivity) != stock.age_classes or stock.time.steps_per_year != 1 or stock.stock.sexes != 1:
        return False
    return math.isclose(fmean(selectivity[age_class] for age_class in stock.reported_classes), 1)


def _has_sanctuaries(stock: StockScenario) -> bool:
    return bool(stock.coast.sanctuaries or any(policy.sanctuaries for policy in stock.all_policies.values()))


def import_assumptions(stock: StockScenario) -> Iterator[str]:
    """Yield what was assumed about the future when an R file was imported, except what has been changed since."""
    for key, source in stock.sources.items():
        is_changed = any(other_key.startswith(f"{key}.") for other_key in stock.sources)
        names_an_import_option = re.search(r"\(import\.\w+\)\.$", source)
        if names_an_import_option and not is_changed:
            yield source


def end_of_record_note(stock: StockScenario) -> Iterator[str]:
    """Yield the year in which the record of catches ends, and any later years whose catches are assumed."""
    assumed_years = stock.assumed_years
    if assumed_years:
        first_assumed = assumed_years[0]
        yield f"The record ends in {first_assumed - 1}, and the catches from then to {assumed_years[-1]} are assumed."
    elif stock.history_years:
        yield f"The record ends in {stock.history_years[-1]}."


def beyond_forecast_note(stock: StockScenario) -> Iterator[str]:
    """Yield a note if the stock is carried on past the end of its assessment's own forecast."""
    forecast_end = stock.assessment.forecast_end if stock.assessment else None
    end = stock.time.end
    if forecast_end is None or end <= forecast_end:
        return
    if forecast_end < stock.projected_years.start:
        yield f"The assessment has no forecast, so the stock is carried on to {end} (time.end)."
    else:
        yield f"The assessment's forecast ends in {forecast_end}; this one is carried on to {end} (time.end)."


def constant_recruits_note(stock: StockScenario) -> Iterator[str]:
    """Yield a warning if recruitment stops following the spawners before the last year is over."""
    constant = stock.recruitment.constant_from
    if constant and constant.year <= stock.time.end:
        recruits = number(constant.multiplier * build_dynamics(stock).r0.item())
        yield (
            f"From {constant.year} recruits average {recruits} a year however few the spawners, which understates the "
            "risk of heavy fishing. For the recruitment curve, set recruitment.constant_from=none."
        )


def placeholder_b0_note(stock: StockScenario) -> Iterator[str]:
    """Yield a warning for a scenario from `fishabm new` whose B0 has been neither fitted nor edited."""
    unfished = stock.stock.unfished
    source = stock.sources.get("stock.unfished.spawning_biomass_t", "")
    if unfished and unfished.spawning_biomass_t and source == placeholder_source(unfished.spawning_biomass_t):
        yield "B0 is still only a placeholder, so these figures are not yet about your stock: fit the scenario first."


def recruitment_shift_note(stock: StockScenario) -> Iterator[str]:
    """Yield a note if recruitment has shifted since B0, so that the shift is not taken for the work of fishing."""
    shift = stock.recruitment.shift
    if stock.stock.unfished and shift and shift.multiplier != 1 and shift.from_year <= stock.time.end:
        yield (
            f"From {shift.from_year} recruitment is {100 * shift.multiplier:g}% of what it was at B0, so even without "
            f"fishing the stock would settle {'under' if shift.multiplier < 1 else 'over'} B0."
        )
