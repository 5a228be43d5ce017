"""The pages of an age-structured stock, and the command that a user would most likely want after each."""

from abm.base.outcome import Outcome
from abm.models.results import SanctuariesOutcome
from abm.models.stock.projection import ProjectionOutcome
from abm.models.stock.results import PlacementsOutcome, ReferencePointsOutcome
from abm.models.stock.scenario.stock import StockScenario
from abm.report.words import NextCommand

# Options of `project`, by name, that may carry over to the suggested command.
HARVEST_OPTIONS = ("f", "catch", "ssb")
RISK_OPTIONS = ("from_year", "max_risk", "risk_measure", "replicates", "engine")
LONG_TERM_YEARS = 30
WHERE_TO_CLOSE = NextCommand("To find where to close a fifth of the coast", "sanctuaries", "--close 0.2")


def _after_run(outcome: Outcome[StockScenario]) -> NextCommand | None:
    """Suggest projecting a third, two thirds and all of the mean catch asked in the projected years, if any is."""
    stock = outcome.scenario
    if not stock.projected_years:
        return NextCommand("For MSY and F_MSY", "refpoints") if stock.recruitment.has_a_curve else None
    catch_asked_t = outcome.table("timeseries").set_index("year")["catch_asked_t"]
    mean_catch_t = catch_asked_t[stock.projected_years].mean()
    if not mean_catch_t:
        return NextCommand("For the range of futures", "project")
    rounded_catches_t = [float(f"{share * mean_catch_t:.2g}") for share in (1 / 3, 2 / 3, 1)]
    catches = ",".join(f"{catch_t:.10g}" for catch_t in rounded_catches_t)
    return NextCommand("For the chances under several catches", "project", f"--catch {catches}")


def _after_project(outcome: ProjectionOutcome) -> NextCommand | None:
    stock = outcome.scenario
    catch_options = outcome.summary.catch_options
    if outcome.options.states or stock.recruitment.is_per_head:
        return None
    if catch_options and stock.time.end == catch_options.year + 1:
        later_end = f"--set time.end={catch_options.year + LONG_TERM_YEARS}"
        return NextCommand("For the long term", "project", later_end, keeps=(*HARVEST_OPTIONS, *RISK_OPTIONS))
    if "closures" in outcome.tables:  # a search for the largest safe catch would leave the closures out
        return None if outcome.options.fish else WHERE_TO_CLOSE
    if outcome.summary.search or outcome.table("risk")["p_below_soft_end"].isna().any():
        return NextCommand("To see whether a sanctuary would help", "sanctuaries")
    return NextCommand("For the largest safe catch", "project", "--search catch", keeps=RISK_OPTIONS)


def _after_refpoints(outcome: ReferencePointsOutcome) -> NextCommand | None:
    if outcome.scenario.projected_years and outcome.summary.msy_t and not outcome.summary.f_msy_is_max_f:
        return NextCommand("To project fishing at F_MSY", "project", "--f 0.75F_MSY,F_MSY")
    return None


def _after_sanctuaries(outcome: SanctuariesOutcome | PlacementsOutcome) -> NextCommand | None:
    if isinstance(outcome, SanctuariesOutcome):
        return WHERE_TO_CLOSE
    if not outcome.scenario.projected_years:
        return None
    best = outcome.summary.placements[0]
    stretches = ",".join(f"[{start:g},{end:g}]" for start, end in best.sanctuaries)
    options = f'--set "policy.sanctuaries=[{stretches}]" --set coast.cells={outcome.summary.cells}'
    if outcome.scenario.policies:
        options += " --set policies=none"
    return NextCommand("For what that closure costs, and does to the risk", "project", options)


def _after_fit(outcome: Outcome[StockScenario]) -> NextCommand | None:
    if not outcome.scenario.projected_years:
        return None
    return NextCommand("To project the fitted stock", "project", needs_the_result=True)


def _after_check_or_sensitivity(outcome: Outcome[StockScenario]) -> NextCommand | None:
    return NextCommand("For the chances", "project") if outcome.scenario.projected_years else None


NEXT_COMMANDS = {
    "run": _after_run,
    "project": _after_project,
    "refpoints": _after_refpoints,
    "sanctuaries": _after_sanctuaries,
    "fit": _after_fit,
    "check": _after_check_or_sensitivity,
    "sensitivity": _after_check_or_sensitivity,
}
