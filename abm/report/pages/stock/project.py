"""Projections: the decision table, fan charts, risk against yield, and a Kobe plot."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns

from abm.base.outcome import Outcome
from abm.report import draw
from abm.report.draw import Plate
from abm.report.pages.stock.run import mark_projection
from abm.report.words import how_it_ran, in_regime, number, percent

MOST_FANS = 12
WIDE_START = 0.06  # of B0
TABLE_KEY = (
    "Limits are shares of B0. “Ever” is in any projected year. “Median year” is when the target is first reached. "
    "“Catch varies” is the mean change from one year to the next. “Quota short” is the share of years in which it "
    "could not be taken. risk.csv has the standard errors."
)


def _harm(outcome: Outcome) -> str:
    stock: Any = outcome.scenario
    measure = outcome.settings["risk_measure"]
    if measure == "p_shortfall":
        return "not taking a year's quota"
    limit = stock.limits.soft if "soft" in measure else stock.limits.hard
    when = {"end": f"in {stock.time.end}", "any": "in any projected year", "after": f"after the {stock.time.end} catch"}
    return f"being under {100 * limit:g}% of B0 {when[measure.rpartition('_')[2]]}"


def words(outcome: Outcome) -> Iterator[str]:
    stock: Any = outcome.scenario
    values, settings, risk = outcome.values, outcome.settings, outcome.table("risk")
    measure, level = settings["risk_measure"], f"{100 * settings['max_risk']:g}%"
    if search := values.get("search"):
        what, found = ("F", search.get("f")) if "f" in search else ("catch", search["catch_t"])
        if found is None:
            yield f"Even with a constant {what} of 0, the chance of {_harm(outcome)} is over {level}."
        else:
            amount = f"{'at least ' * search['at_bound']}{number(found, 4)}{' t' * (what == 'catch')}"
            yield f"The largest constant {what} with at most a {level} chance of {_harm(outcome)} is {amount}."
            if search["at_bound"] and what == "F":
                yield "That is fishery.max_f, the most that the fleet can apply."
            elif search.get("limited_by") == "p_shortfall" != measure:
                yield (
                    f"What limits it is the fleet and not that risk: within fishery.max_f, a larger catch could not "
                    f"be taken in over {level} of the years."
                )
    elif len(risk) == 1:
        yield f"Under {risk['policy'][0]}, the chance of {_harm(outcome)} is {percent(risk[measure][0])}."
    elif len(safe := risk[risk[measure] <= settings["max_risk"]]):
        best = safe.loc[safe["mean_catch_t"].idxmax()]
        yield (
            f"Of the policies with at most a {level} chance of {_harm(outcome)}, {best['policy']} catches most: "
            f"{number(best['mean_catch_t'])} t a year."
        )
    else:
        yield f"Every policy has more than a {level} chance of {_harm(outcome)}."
    for _, row in (
        risk[(risk[measure] <= settings["max_risk"]) & (risk["p_shortfall"] > settings["max_risk"])].head(3).iterrows()
    ):
        yield (
            f"Under {row['policy']} the risk is low only because the quota cannot be taken in "
            f"{row['p_shortfall']:.0%} of the years: the fleet lands {number(row['mean_catch_t'])} t a year."
        )
    yield from _end_of_the_record(outcome)
    years, count = stock.projected_years, values["replicates"]
    error = f", so the standard error of each chance is at most {50 / count**0.5:.1f} points"
    random = settings["engine"] != "reference" or "draws" in outcome.tables
    yield f"{count:,} replicate{'s' * (count > 1)} of {years[0]} to {years[-1]}{error * random}."
    if not random:
        yield "Nothing is random on this engine, so each chance is only a yes or a no."
    if (jump := risk["p_below_soft_after"] - risk["p_below_soft_end"]).max() > 0.1:
        worst = risk.loc[jump.idxmax()]
        yield (
            f"The last year's catch comes after its spawning: under {worst['policy']} it raises the chance of being "
            f"under {100 * stock.limits.soft:g}% to {percent(worst['p_below_soft_after'])}."
        )
    shared = stock.policy.model_dump(exclude_defaults=True, exclude={"f", "catch_t", "rule"})
    if shared and (settings["f"] or settings["catch_t"] or settings["policies"] or search):
        yield f"From [policy], these also have {', '.join(f'{key} = {value:g}' for key, value in shared.items())}."
    if values["impossible_draws"] or "draws" in outcome.tables:
        fate = "; they are left out" if values["replicates"] < settings["replicates"] else "; they are kept"
        share = f"{values['impossible_draws']:,} of {settings['replicates']:,} draws"
        yield f"In {share} the recorded catches could not have been taken{fate * bool(values['impossible_draws'])}."
    yield how_it_ran(outcome)


def _end_of_the_record(outcome: Outcome) -> Iterator[str]:
    stock: Any = outcome.scenario
    year, summary = stock.projected_years.start - 1, outcome.table("summary")
    rows = summary[(summary["year"] == year) & (summary["quantity"] == "depletion")]
    if rows.empty:
        return
    low, middle, high = rows.iloc[0][["p05", "p50", "p95"]]
    if percent(low) == percent(high):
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


def table(outcome: Outcome) -> pd.DataFrame:
    stock: Any = outcome.scenario
    risk, limits, end = outcome.table("risk"), stock.limits, stock.time.end

    def chance(column: str) -> pd.Series:
        return risk[column].map(lambda p: "<1%" if 0 < p < 0.005 else ">99%" if 0.995 <= p < 1 else f"{p:.0%}")

    columns = {"Policy": risk["policy"], "Mean catch (t)": risk["mean_catch_t"].map(number)}
    for name, limit in (("soft", limits.soft), ("hard", limits.hard)):
        for when, suffix in ((f"in {end}", "end"), ("ever", "any")):
            columns[f"Under {100 * limit:g}% {when}"] = chance(f"p_below_{name}_{suffix}")
    columns[f"Reach {100 * limits.target:g}%"] = chance("p_rebuilt")
    columns[f"Over {100 * limits.target:g}% in {end}"] = chance("p_above_target_end")
    columns["Median year"] = risk["rebuild_year_median"].map(lambda year: "–" if pd.isna(year) else f"{year:.0f}")
    return pd.DataFrame(columns | {"Catch varies": chance("catch_variation"), "Quota short": chance("p_shortfall")})


def figures(outcome: Outcome) -> Iterator[Plate]:
    summary = outcome.table("summary")
    shown = draw.spread_out(list(outcome.table("risk")["policy"]), MOST_FANS)
    series = dict(list(summary[summary["policy"].isin(shown)].groupby(["policy", "quantity"])))
    bands = "The line is the median; the bands hold 50% and 90% of the replicates."
    yield Plate("depletion", f"Spawning biomass under each policy. {bands}", _fans(outcome, series, shown, "depletion"))
    yield _risk_and_yield(outcome)
    yield Plate("catch", f"Catch under each policy. {bands}", _fans(outcome, series, shown, "catch_t"))
    # A folder from before regimes were told apart holds the points of one.
    points = outcome.values["reference_points"]
    regimes = outcome.values.get("regimes") or ([points] if points else [])
    if regimes and all(regime["f_msy"] and regime["b_msy_t"] for regime in regimes):
        yield _kobe(outcome, series, shown, regimes)


def _fans(outcome: Outcome, series: Any, policies: list[str], quantity: str) -> Any:
    stock: Any = outcome.scenario
    size, unit = draw.in_unit(max(series[policy, quantity]["p95"].max() for policy in policies), "t")
    size, ylabel = (1.0, "Spawning biomass / B0") if quantity == "depletion" else (size, f"Catch ({unit})")
    columns = 4 if len(policies) > 9 else 3
    height = 3.4 if len(policies) == 1 else 2.4 if len(policies) < 4 else 1.8
    figure, grid = draw.panels(len(policies), "Year", ylabel, columns=columns, height=height, sharex=True, sharey=True)
    for axes, policy in zip(grid, policies, strict=True):
        rows = series[policy, quantity]
        for low, high, alpha in (("p05", "p95", 0.2), ("p25", "p75", 0.35)):
            axes.fill_between(
                rows["year"], rows[low] / size, rows[high] / size, color=draw.BLUE, alpha=alpha, linewidth=0
            )
        axes.plot(rows["year"], rows["p50"] / size, color=draw.BLUE, linewidth=1.2)
        if quantity == "depletion":
            draw.limit_lines(axes, stock.limits)
        mark_projection(axes, stock)
        draw.whole_years(axes, 8 if len(policies) == 1 else 3)
        axes.set_title(draw.short(policy, 22))
    grid[0].set_ylim(bottom=0)
    draw.legend(figure, grid[0])
    return figure


def _risk_and_yield(outcome: Outcome) -> Plate:
    risk, measure = outcome.table("risk"), outcome.settings["risk_measure"]
    size, unit = draw.in_unit(risk["mean_catch_t"].max(), "t")
    figure, axes = draw.single(f"Mean catch ({unit} a year)", "Risk (%)")
    x, y = risk["mean_catch_t"] / size, 100 * risk[measure]
    axes.errorbar(x, y, 196 * risk[f"{measure}_se"], fmt="none", color=draw.BLUE, linewidth=1)
    sns.scatterplot(x=x, y=y, ax=axes, color=draw.BLUE, s=30, zorder=3)
    axes.axhline(100 * outcome.settings["max_risk"], color=draw.ORANGE, linewidth=0.9)
    top = max(y.max(), 100 * outcome.settings["max_risk"], 1) * 1.15
    placed: list[tuple[float, float]] = []
    for name, across, up in zip(risk["policy"], x, y, strict=True):
        spot = across / (x.max() or 1), up / top
        if all(abs(spot[0] - other[0]) > 0.09 or abs(spot[1] - other[1]) > 0.04 for other in placed):
            placed.append(spot)
            axes.annotate(
                draw.short(name, 22), (across, up), (-4, 4), textcoords="offset points", ha="right", fontsize=7.5
            )
    axes.set(ylim=(-0.03 * top, top), xlim=(-0.07 * (x.max() or 1), 1.04 * (x.max() or 1)))
    caption = (
        f"The chance of {_harm(outcome)} against yield, with 95% Monte Carlo intervals. The line is the risk allowed."
    )
    return Plate("risk_yield", caption, figure)


def _kobe(outcome: Outcome, series: Any, policies: list[str], regimes: list[dict[str, Any]]) -> Plate:
    stock: Any = outcome.scenario
    figure, axes = draw.single("Spawning biomass / B_MSY", "F / F_MSY", height=4.6)
    recorded = len(stock.time.years) - len(stock.projected_years)
    f_msy, b_msy_t = np.empty((2, len(stock.time.years)))
    for regime in regimes:
        first = regime.get("from_year", stock.time.start) - stock.time.start
        f_msy[first:], b_msy_t[first:] = regime["f_msy"], regime["b_msy_t"]
    for policy, colour in zip(policies, draw.ramp(len(policies)), strict=True):
        x = series[policy, "spawning_biomass_t"]["p50"].to_numpy() / b_msy_t
        y = series[policy, "f"]["p50"].to_numpy() / f_msy
        axes.plot(
            x[recorded:], y[recorded:], "-o", markevery=[-1], color=colour, linewidth=1, markersize=5, label=policy
        )
    if recorded:
        axes.plot(x[:recorded], y[:recorded], ".-", color=draw.GREY, linewidth=0.8, markersize=4, label="history")
    right, top = max(axes.get_xlim()[1], 2), max(axes.get_ylim()[1], 2)
    for across, colours in (([0, 1], ("#ece133", draw.RED)), ([1, right], (draw.GREEN, draw.ORANGE))):
        for edge, colour in zip((-top, top), colours, strict=True):
            axes.fill_between(across, 1, edge, color=colour, alpha=0.15, linewidth=0, zorder=0)
    axes.set(xlim=(0, right), ylim=(-0.02 * top, top))
    draw.legend(figure, axes)
    caption = f"Kobe plot: each policy's median path, ending at the dot in {stock.time.end}."
    for regime in regimes:
        if regime.get("regime"):
            caption += (
                f" For {regime['from_year']} to {regime['to_year']}, F_MSY is {number(regime['f_msy'])} and B_MSY "
                f"{number(regime['b_msy_t'])} t{in_regime(regime)}."
            )
    if "draws" in outcome.tables:
        caption += " F_MSY and B_MSY are those of the scenario's own values, not of each draw."
    return Plate("kobe", caption, figure)
