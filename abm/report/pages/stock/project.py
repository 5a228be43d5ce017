"""A projection: its answer and its decision table."""

from collections.abc import Iterator

import pandas as pd

from abm.base.outcome import Outcome
from abm.base.words import counted, number, percent
from abm.models.stock.scenario.fleet_shares import states_f_shares
from abm.models.stock.scenario.stock import StockScenario
from abm.report.draw import ReportFigure
from abm.report.pages.stock.project_figures import harm, projection_figures
from abm.report.words import how_it_ran

WIDE_START = 0.06  # of B0
TABLE_KEY = (
    "Limits are shares of B0. “Ever” is in any projected year. “Median year” is when the target is first reached. "
    "“Catch varies” is the mean change from one year to the next. “Quota short” is the share of years in which it "
    "could not be taken. risk.csv has the standard errors."
)


def words(outcome: Outcome[StockScenario]) -> Iterator[str]:
    stock = outcome.scenario
    values, settings, risk = outcome.values, outcome.settings, outcome.table("risk")
    measure, level = settings["risk_measure"], f"{100 * settings['max_risk']:g}%"
    if search := values.get("search"):
        what, found = ("F", search.get("f")) if "f" in search else ("catch", search["catch_t"])
        if found is None:
            yield f"Even with a constant {what} of 0, the chance of {harm(outcome)} is over {level}."
        else:
            amount = f"{number(found, 4)} t" if what == "catch" else number(found, 4)
            if search["at_bound"]:
                amount = f"at least {amount}"
            yield f"The largest constant {what} with at most a {level} chance of {harm(outcome)} is {amount}."
            if search["at_bound"] and what == "F":
                yield "That is fishery.max_f, the most that the fleet can apply."
            elif search.get("limited_by") == "p_shortfall" != measure:
                yield (
                    f"What limits it is the fleet and not that risk: within fishery.max_f, a larger catch could not "
                    f"be taken in over {level} of the years."
                )
    elif len(risk) == 1:
        yield f"Under {risk['policy'][0]}, the chance of {harm(outcome)} is {percent(risk[measure][0])}."
    elif len(safe := risk[risk[measure] <= settings["max_risk"]]):
        best = safe.loc[safe["mean_catch_t"].idxmax()]
        yield (
            f"Of the policies with at most a {level} chance of {harm(outcome)}, {best['policy']} catches most: "
            f"{number(best['mean_catch_t'])} t a year."
        )
    else:
        yield f"Every policy has more than a {level} chance of {harm(outcome)}."
    for _, row in (
        risk[(risk[measure] <= settings["max_risk"]) & (risk["p_shortfall"] > settings["max_risk"])].head(3).iterrows()
    ):
        yield (
            f"Under {row['policy']} the risk is low only because the quota cannot be taken in "
            f"{row['p_shortfall']:.0%} of the years: the fleet lands {number(row['mean_catch_t'])} t a year."
        )
    yield from _end_of_the_record(outcome)
    yield from _the_assessment(stock)
    years, count = stock.projected_years, values["replicates"]
    what_ran = f"{counted(count, 'replicate')} of {years[0]} to {years[-1]}"
    if settings["engine"] != "reference" or "draws" in outcome.tables:
        yield f"{what_ran}, so the standard error of each chance is at most {50 / count**0.5:.1f} points."
    else:
        yield f"{what_ran}."
        yield "Nothing is random on this engine, so each chance is only a yes or a no."
    if (jump := risk["p_below_soft_after"] - risk["p_below_soft_end"]).max() > 0.1:
        worst = risk.loc[jump.idxmax()]
        yield (
            f"The last year's catch comes after its spawning: under {worst['policy']} it raises the chance of being "
            f"under {100 * stock.limits.soft:g}% to {percent(worst['p_below_soft_after'])}."
        )
    shared = stock.policy.model_dump(exclude_defaults=True, exclude={"f", "catch_t", "rule", "schedule", "shares"})
    if shared and (settings["f"] or settings["catch_t"] or settings["policies"] or search):
        yield f"From [policy], these also have {', '.join(f'{key} = {value:g}' for key, value in shared.items())}."
    if values["impossible_draws"] or (stock.uncertainty and "draws" in outcome.tables):
        fate = ""
        if values["impossible_draws"]:
            fate = "; they are left out" if values["replicates"] < settings["replicates"] else "; they are kept"
        share = f"{values['impossible_draws']:,} of {settings['replicates']:,} draws"
        yield f"In {share} the recorded catches could not have been taken{fate}."
    yield from _the_fleets(outcome)
    yield how_it_ran(outcome)


def _end_of_the_record(outcome: Outcome[StockScenario]) -> Iterator[str]:
    stock = outcome.scenario
    year, summary = stock.projected_years.start - 1, outcome.table("summary")
    rows = summary[(summary["year"] == year) & (summary["quantity"] == "depletion")]
    if rows.empty:
        return
    low, middle, high = rows.iloc[0][["p05", "p50", "p95"]]
    if high - low < 0.002:
        yield f"At the end of the record, in {year}, the stock is at {percent(middle)} of B0."
        return
    yield (
        f"At the end of the record, in {year}, 90% of the replicates are between {percent(low)} and {percent(high)} "
        f"of B0, with a median of {percent(middle)}."
    )
    is_redrawn = stock.recruitment.sigma and stock.recruitment.random_from is None
    if is_redrawn and outcome.settings["engine"] != "reference" and high - low > WIDE_START:
        yield (
            "Recruitment is drawn afresh through the record. If the stock's state is known better than that, "
            "`fit` it, or set recruitment.random_from."
        )


def _the_assessment(stock: StockScenario) -> Iterator[str]:
    first, assessment = stock.projected_years.start, stock.assessment
    if stock.initial.draws:
        draws = counted(len(stock.initial.draws.rows), "draw")
        yield f"Each replicate starts from one of {draws} of the numbers at age."
    if assessment and assessment.cv:
        yield f"The stock in {first} is uncertain, with the assessment's CV of {assessment.cv:.0%}."
    elif (assessment or stock.initial.numbers) and not (stock.initial.draws or stock.uncertainty):
        yield "The assessment's own uncertainty about the stock is left out, so these chances are too sure."
    if assessment and assessment.agreement:
        yield f"As imported: {assessment.agreement}"


def _the_fleets(outcome: Outcome[StockScenario]) -> Iterator[str]:
    stock, settings = outcome.scenario, outcome.settings
    if len(stock.steered_fleets) > 1 and (settings["f"] or settings["catch_t"] or settings["search"]):
        recent = f"as in the last {counted(stock.fishery.recent_years, 'year')} of the record"
        by_f = "by their f_share" if states_f_shares(stock) else recent
        by_catch = recent if stock.history_years else by_f
        if stock.policy.shares:
            yield "The fleets share each catch or F by policy.shares."
        else:
            if settings["catch_t"] or settings["search"] == "catch":
                yield f"The fleets share each catch {by_catch}."
            if settings["f"] or settings["search"] == "f":
                yield f"The fleets share each F {by_f}."
    for name, fleet in stock.fleets.items():
        if fleet.fixed_f:
            yield f"{name} stays at F = {fleet.fixed_f:.3g} under any policy, and its catch counts towards a total."


def _rounded_chance(chance: float) -> str:
    """Never rounded to a certainty that it is not."""
    if 0 < chance < 0.005:
        return "<1%"
    if 0.995 <= chance < 1:
        return ">99%"
    return f"{chance:.0%}"


def table(outcome: Outcome[StockScenario]) -> pd.DataFrame:
    stock = outcome.scenario
    risk, limits, end = outcome.table("risk"), stock.limits, stock.time.end

    def chance(column: str) -> pd.Series:
        return risk[column].map(_rounded_chance)

    columns = {"Policy": risk["policy"], "Mean catch (t)": risk["mean_catch_t"].map(number)}
    for name, limit in (("soft", limits.soft), ("hard", limits.hard)):
        for when, suffix in ((f"in {end}", "end"), ("ever", "any")):
            columns[f"Under {100 * limit:g}% {when}"] = chance(f"p_below_{name}_{suffix}")
    columns[f"Reach {100 * limits.target:g}%"] = chance("p_rebuilt")
    columns[f"Over {100 * limits.target:g}% in {end}"] = chance("p_above_target_end")
    columns["Median year"] = risk["rebuild_year_median"].map(lambda year: "–" if pd.isna(year) else f"{year:.0f}")
    return pd.DataFrame(columns | {"Catch varies": chance("catch_variation"), "Quota short": chance("p_shortfall")})


def figures(outcome: Outcome[StockScenario]) -> Iterator[ReportFigure]:
    return projection_figures(outcome)
