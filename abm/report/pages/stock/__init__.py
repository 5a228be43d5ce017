"""The pages of an age-structured stock.

The command that a user would most likely want after each result for a stock.
"""

from abm.base.outcome import Outcome
from abm.models.results import Designs
from abm.models.stock.projection import Projected
from abm.models.stock.results import Placements, ReferencePointsOutcome
from abm.models.stock.scenario.stock import StockScenario
from abm.report.words import NextCommand

HARVESTS = ("f", "catch", "ssb")
TERMS = ("from_year", "max_risk", "risk_measure", "replicates", "engine")
WHERE_TO_CLOSE = NextCommand("To find where to close a fifth of the coast", "sanctuaries", "--close 0.2")


def _after_a_run(outcome: Outcome[StockScenario]) -> NextCommand | None:
    stock, series = outcome.scenario, outcome.table("timeseries").set_index("year")["catch_asked_t"]
    if not stock.projected_years:
        return NextCommand("For MSY and F_MSY", "refpoints") if stock.recruitment.has_a_curve else None
    if not (usual_t := series[stock.projected_years].mean()):
        return NextCommand("For the range of futures", "project")
    catches = ",".join(f"{float(f'{share * usual_t:.2g}'):.10g}" for share in (1 / 3, 2 / 3, 1))
    return NextCommand("For the chances under several catches", "project", f"--catch {catches}")


def _after_a_projection(outcome: Projected) -> NextCommand | None:
    stock, options = outcome.scenario, outcome.summary.catch_options
    if outcome.options.states or stock.recruitment.is_per_head:
        return None
    if options and stock.time.end == options.year + 1:
        return NextCommand(
            "For the long term", "project", f"--set time.end={options.year + 30}", keeps=(*HARVESTS, *TERMS)
        )
    if "closures" in outcome.tables:  # a search would be made without them
        return None if outcome.options.fish else WHERE_TO_CLOSE
    if outcome.summary.search or outcome.table("risk")["p_below_soft_end"].isna().any():
        return NextCommand("To see whether a sanctuary would help", "sanctuaries")
    return NextCommand("For the largest safe catch", "project", "--search catch", keeps=TERMS)


def _after_reference_points(outcome: ReferencePointsOutcome) -> NextCommand | None:
    if outcome.scenario.projected_years and outcome.summary.msy_t and not outcome.summary.f_msy_is_max_f:
        return NextCommand("To project fishing at F_MSY", "project", "--f 0.75F_MSY,F_MSY")
    return None


def _after_sanctuaries(outcome: Designs | Placements) -> NextCommand | None:
    if isinstance(outcome, Designs):
        return WHERE_TO_CLOSE
    best = outcome.summary.placements[0]
    stretches = ",".join(f"[{start:g},{end:g}]" for start, end in best.sanctuaries)
    options = f'--set "policy.sanctuaries=[{stretches}]" --set coast.cells={outcome.summary.cells}'
    options += " --set policies=none" if outcome.scenario.policies else ""
    return (
        NextCommand("For what that closure costs, and does to the risk", "project", options)
        if outcome.scenario.projected_years
        else None
    )


def _after_a_fit(outcome: Outcome[StockScenario]) -> NextCommand | None:
    step = NextCommand("To project the fitted stock", "project", needs_the_result=True)
    return step if outcome.scenario.projected_years else None


def _after_a_trial(outcome: Outcome[StockScenario]) -> NextCommand | None:
    return NextCommand("For the chances", "project") if outcome.scenario.projected_years else None


AFTER = {
    "run": _after_a_run,
    "project": _after_a_projection,
    "refpoints": _after_reference_points,
    "sanctuaries": _after_sanctuaries,
    "fit": _after_a_fit,
    "check": _after_a_trial,
    "sensitivity": _after_a_trial,
}
