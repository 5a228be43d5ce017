"""The commands that run a study. Each parses the text of its options, and calls the study of the same name.

The docstring of a command is its `--help`.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from abm.base.errors import InputError
from abm.base.remarks import note
from abm.base.words import joined
from abm.cli import parsing
from abm.cli.options import (
    ENGINE_OPTIONS,
    LONG_STUDY_OPTIONS,
    OPTIONAL_OUTPUT_OPTIONS,
    OUTPUT_OPTIONS,
    SCENARIO_OPTIONS,
    TABLE_OPTIONS,
    SharedOptions,
    option,
    with_shared_options,
)
from abm.cli.terminal import CHECK_FAILED_STATUS

if TYPE_CHECKING:
    from abm.models.scenario import Scenario

# Headings in the help.
ADVICE = "Options for catch advice"
RISK = "Options for what counts as risk"
WEBS = "Options for food webs"
WHERE = "Options for where to put them"


@with_shared_options(*SCENARIO_OPTIONS, *ENGINE_OPTIONS, *OUTPUT_OPTIONS)
def run(shared: SharedOptions) -> None:
    """Simulate a scenario once."""
    from abm.studies.direct import run as study

    shared.run_study(study)


@with_shared_options("scenarios", "settings", *ENGINE_OPTIONS, *LONG_STUDY_OPTIONS, *OUTPUT_OPTIONS)
def project(
    shared: SharedOptions,
    catch: Annotated[
        str | None,
        option("--catch", "LIST", "Constant catches to compare, in tonnes for a stock: a,b,c or from:to:step."),
    ] = None,
    f: Annotated[
        str | None, option("--f", "LIST", "Constant Fs to compare, such as 0.1,0.75F_MSY,F40%,0.2reported.")
    ] = None,
    replicates: Annotated[
        int | None, option("--replicates", "N", "Replicates of each policy; 1000 by default.")
    ] = None,
    weights: Annotated[
        str | None, option("--weights", "LIST", "Of the states of nature, such as 1,2,1; equal by default.")
    ] = None,
    fixed_catch: Annotated[
        list[str] | None, option("--fixed-catch", "YEAR=TONNES", "A catch already decided. Repeatable.", ADVICE)
    ] = None,
    fixed_f: Annotated[
        list[str] | None, option("--fixed-f", "YEAR=F", "Likewise an F, as for an intermediate year.", ADVICE)
    ] = None,
    ssb: Annotated[
        str | None, option("--ssb", "LIST", "Compare the Fs that leave these tonnes of spawners a year later.", ADVICE)
    ] = None,
    from_year: Annotated[
        int | None,
        option("--from", "YEAR", "First year of --catch, --f or --search. Before it, [policy] holds.", ADVICE),
    ] = None,
    search: Annotated[
        str | None,
        option("--search", "WHAT", "catch or f: the largest safe one. Or p-star, rebuild-f or rebuild-catch.", ADVICE),
    ] = None,
    year: Annotated[int | None, option("--year", "YEAR", "Of the P* catch, or to be rebuilt in.", ADVICE)] = None,
    chance: Annotated[
        str | None, option("--chance", "LIST", "P*, or the chance of rebuilding; 0.5 by default.", ADVICE)
    ] = None,
    max_risk: Annotated[
        float | None, option("--max-risk", "P", "The risk that counts as safe; 0.1 by default.", RISK)
    ] = None,
    risk_measure: Annotated[
        str | None, option("--risk-measure", "COLUMN", "Of risk.csv; p_below_soft_end by default.", RISK)
    ] = None,
    soft: Annotated[
        str | None, option("--soft-limit", "LEVEL", "A share of B0 (0.2), or such as 0.5B_MSY or 11000t.", RISK)
    ] = None,
    hard: Annotated[str | None, option("--hard-limit", "LEVEL", "Likewise (0.1).", RISK)] = None,
    target: Annotated[str | None, option("--target", "LEVEL", "Likewise (0.3).", RISK)] = None,
    overfishing: Annotated[
        str | None, option("--overfishing", "F", "The F above which it is overfishing; F_MSY by default.", RISK)
    ] = None,
    species: Annotated[
        str | None, option("--species", "NAME", "The one that --f, --catch and --search fish.", WEBS)
    ] = None,
    sanctuary: Annotated[
        list[str] | None,
        option("--sanctuary", "FROM:TO", "A layout to compare, as 3:5, 1:2,6:7 or none. Repeatable.", WEBS),
    ] = None,
) -> None:
    """Project a stock or a food web under harvest policies, with their risk.

    Without --f or --catch, the scenario's own [policies] are compared.
    With several scenarios, it gives the decision table of states by policies.
    """
    from abm.studies.project.study import project as study

    limits = {"soft": soft, "hard": hard, "target": target, "overfishing": overfishing}
    changes = {f"limits.{name}": parsing.number_or_text(value) for name, value in limits.items()}
    fixed_harvests = [
        *_schedule_entries("--fixed-catch", fixed_catch, key="catch_t", form="YEAR=TONNES"),
        *_schedule_entries("--fixed-f", fixed_f, key="f", form="YEAR=F"),
    ]
    sources = shared["scenarios"]
    scenarios = [_load_state(shared, source, changes, fixed_harvests) for source in sources]

    # A command is named and saved by a single scenario, so any other states of nature go to its study as an option.
    def study_of_all_states(first: "Scenario", others: Sequence["Scenario"] = (), **options: Any) -> Any:
        return study(_told_apart([first, *others], sources), **options)

    shared.run_study(
        study_of_all_states,
        scenarios[0],
        others=scenarios[1:] or None,
        weights=parsing.number_list("--weights", weights),
        f=parsing.f_list("--f", f),
        catch_t=parsing.number_list("--catch", catch),
        ssb_t=parsing.number_list("--ssb", ssb),
        replicates=replicates,
        search=search,
        year=year,
        from_year=from_year,
        chance=parsing.number_list("--chance", chance),
        max_risk=max_risk,
        risk_measure=risk_measure,
        species=species,
        sanctuaries=[parsing.sanctuary_layout(layout) for layout in sanctuary] if sanctuary else None,
    )


def _schedule_entries(flag: str, items: list[str] | None, *, key: str, form: str) -> list[dict[str, Any]]:
    """Turn the repeats of `--fixed-catch` or `--fixed-f` into entries of `fishery.schedule`, with this key."""
    return [
        {"year": parsing.number_or_text(year), key: parsing.number_or_text(amount)}
        for year, amount in parsing.named_values(flag, items, form).items()
    ]


def _load_state(
    shared: SharedOptions, source: str, changes: dict[str, Any], fixed_harvests: list[dict[str, Any]]
) -> "Scenario":
    """Load one of the scenarios of `project`, changed by its options. If there are several, an error names which."""
    try:
        scenario = shared.load_scenario(source, changes)
        return _with_fixed_harvests(scenario, fixed_harvests) if fixed_harvests else scenario
    except InputError as problem:
        is_unclear = len(shared["scenarios"]) > 1 and not str(problem).startswith(source.rstrip("/\\"))
        raise InputError(f"{source}: {problem}" if is_unclear else str(problem)) from None


def _with_fixed_harvests(scenario: "Scenario", entries: list[dict[str, Any]]) -> "Scenario":
    """Return the stock with these entries in its `fishery.schedule`, beside any that it has for other years."""
    from abm.models.kinds import require_kind
    from abm.models.stock.scenario.stock import StockScenario
    from abm.scenario.load import load

    flags = " or ".join(dict.fromkeys("--fixed-f" if "f" in entry else "--fixed-catch" for entry in entries))
    stock = require_kind(scenario, flags, StockScenario)
    fixed_years = [entry["year"] for entry in entries]
    schedule = stock.fishery.schedule or ()
    replaced_years = sorted({entry.year for entry in schedule if entry.year in fixed_years})
    if replaced_years:
        note(f"{flags} takes the place of what fishery.schedule has for {joined(list(map(str, replaced_years)))}")
    kept_places = [place for place, entry in enumerate(schedule) if entry.year not in fixed_years]
    changes: dict[str, Any] = {"fishery.schedule": [schedule[place].as_data() for place in kept_places] + entries}
    # `[uncertainty]` names an entry by its place in the schedule, which may have moved.
    if stock.uncertainty and any(key.startswith("fishery.schedule.") for key in stock.drawn_keys):
        changes["uncertainty"] = stock.uncertainty.renumbered(("fishery", "schedule"), kept_places).as_data()
    return load(stock, changes)


def _told_apart(scenarios: list["Scenario"], sources: list[str]) -> list["Scenario"] | dict[str, "Scenario"]:
    """Name the states of nature by their paths if their own names repeat, as low/ and high/scenario.toml may."""
    paths = [source.rstrip("/\\") for source in sources]
    names_repeat = len({scenario.name for scenario in scenarios}) < len(scenarios)
    paths_repeat = len(set(paths)) < len(paths)
    if names_repeat and not paths_repeat:
        return dict(zip(paths, scenarios, strict=True))
    return scenarios


@with_shared_options(*SCENARIO_OPTIONS, *OPTIONAL_OUTPUT_OPTIONS)
def refpoints(
    shared: SharedOptions,
    spr: Annotated[
        float | None, option("--spr", "SHARE", "Spawning potential ratio to find F for; limits.spr or 0.4 by default.")
    ] = None,
) -> None:
    """B0, R0, MSY, F_MSY, B_MSY and the yield curve."""
    from abm.studies.direct import refpoints as study

    shared.run_study(study, spr=spr)


@with_shared_options(*SCENARIO_OPTIONS, *ENGINE_OPTIONS, "jobs", *OUTPUT_OPTIONS)
def check(
    shared: SharedOptions,
    replicates: Annotated[
        int | None, option("--replicates", "N", "By default 20 of agents (30 in a web) and 100 of cohorts.")
    ] = None,
    alpha: Annotated[float | None, option("--alpha", "P", "Chance of a false alarm; 0.001 by default.")] = None,
) -> None:
    """Check the stochastic engines against the reference.

    The exit status is 1 if one fails.
    """
    from abm.studies.check import check as study

    outcome = shared.run_study(study, replicates=replicates, alpha=alpha)
    if not outcome.summary.passed:
        raise typer.Exit(CHECK_FAILED_STATUS)


@with_shared_options(*SCENARIO_OPTIONS, "jobs", *OUTPUT_OPTIONS)
def sanctuaries(
    shared: SharedOptions,
    zones: Annotated[str | None, option("--zones", "LIST", "Numbers of fishing zones; 1,2,4,8,16 by default.")] = None,
    f: Annotated[str | None, option("--f", "LIST", "Fs inside the zones; a spread around F_MSY by default.")] = None,
    diffusion: Annotated[str | None, option("--diffusion", "LIST", "Mobilities; the scenario's by default.")] = None,
    fished_share: Annotated[float | None, option("--fished-share", "SHARE", "Of the coast; 0.4 by default.")] = None,
    min_stock: Annotated[
        float | None, option("--min-stock", "SHARE", "Also find the best that leaves this much.")
    ] = None,
    close: Annotated[
        float | None, option("--close", "SHARE", "Find where to close this much, leaving --min-stock (0.4).", WHERE)
    ] = None,
    blocks: Annotated[
        int | None, option("--blocks", "N", "Equal blocks to choose from; up to 20 by default.", WHERE)
    ] = None,
    tries: Annotated[int | None, option("--tries", "N", "The most placements to try; 400 by default.", WHERE)] = None,
) -> None:
    """Compare layouts of sanctuaries by long-run yield, or find where to put them."""
    from abm.studies.sanctuaries import sanctuaries as study

    shared.run_study(
        study,
        zones=parsing.number_list("--zones", zones),
        diffusion=parsing.number_list("--diffusion", diffusion),
        f=parsing.f_list("--f", f),
        fished_share=fished_share,
        min_stock=min_stock,
        close=close,
        blocks=blocks,
        tries=tries,
    )


@with_shared_options(*SCENARIO_OPTIONS, *ENGINE_OPTIONS, *LONG_STUDY_OPTIONS, *OUTPUT_OPTIONS)
def sensitivity(
    shared: SharedOptions,
    vary: Annotated[
        list[str] | None, option("--vary", "KEY=LOW:HIGH", "Repeatable; [uncertainty.vary] by default.")
    ] = None,
    method: Annotated[str | None, option("--method", "NAME", "sobol (the default), morris, lhs or oat.")] = None,
    samples: Annotated[
        int | None, option("--samples", "N", "Base samples, trajectories, or points in a sweep.")
    ] = None,
    output: Annotated[
        str | None, option("--output", "WHAT", "quantity, quantity@year, quantity@mean, or a risk figure.")
    ] = None,
    replicates: Annotated[
        int | None, option("--replicates", "N", "For each sample of a risk figure; 200 by default.")
    ] = None,
) -> None:
    """Find which uncertain parameter decides the answer.

    The output is the last year's depletion unless --output says otherwise.
    """
    from abm.studies.sensitivity.study import sensitivity as study

    texts_by_key = parsing.named_values("--vary", vary, "KEY=LOW:HIGH")
    ranges = {key: parsing.low_and_high(key, text) for key, text in texts_by_key.items()}
    shared.run_study(study, vary=ranges, method=method, samples=samples, output=output, replicates=replicates)


@with_shared_options(*SCENARIO_OPTIONS, *OPTIONAL_OUTPUT_OPTIONS)
def equilibria(shared: SharedOptions) -> None:
    """A food web's equilibria, with their stability."""
    from abm.studies.equilibria import equilibria as study

    shared.run_study(study)


@with_shared_options(*SCENARIO_OPTIONS, "jobs", *OUTPUT_OPTIONS)
def scan(
    shared: SharedOptions,
    vary: Annotated[
        list[str] | None, option("--vary", "KEY=LIST", "The key to scan, and a,b,c or from:to:step.")
    ] = None,
) -> None:
    """Scan a food web's parameter for thresholds.

    Draws a bifurcation diagram, and finds where a species stops surviving and where cycles begin.
    """
    from abm.models.food_web.scenario import WebScenario
    from abm.models.kinds import require_kind
    from abm.studies.scan import scan as study

    web = require_kind(shared.load_scenario(), "scan", WebScenario)
    texts_by_key = parsing.named_values("--vary", vary, "KEY=LIST")
    if len(texts_by_key) != 1:
        raise InputError("--vary: give one key to scan, as KEY=from:to:step")
    key, text = texts_by_key.popitem()
    shared.run_study(study, web, key=key, values=parsing.number_list("--vary", text))


@with_shared_options(*SCENARIO_OPTIONS, *TABLE_OPTIONS, "cv_column", *OUTPUT_OPTIONS)
def fit(
    shared: SharedOptions,
    depletion: Annotated[float | None, option("--depletion", "SHARE", "Stock: the known share of B0.")] = None,
    year: Annotated[int | None, option("--year", "YEAR", "Stock: its year; the history's last by default.")] = None,
    index: Annotated[str | None, option("--index", "FILE", "Stock: an index of abundance by year.")] = None,
    estimate: Annotated[
        list[str] | None, option("--estimate", "KEY[=GUESS]", "Food web: a key to fit. Repeatable.")
    ] = None,
    data: Annotated[
        str | None, option("--data", "FILE", "Food web: counts, with a column for time and each species.")
    ] = None,
) -> None:
    """Estimate a stock's B0, or a food web's parameters."""
    from abm.scenario.load import parse_settings
    from abm.studies.direct import fit as study

    how_to_read = parsing.only_given(**shared.select(*TABLE_OPTIONS, "cv_column"))
    if how_to_read and index is None and data is None:
        flag = next(iter(how_to_read)).replace("_", "-")
        raise InputError(f"--{flag}: says how to read --index or --data; give one")

    def keys_to_read(file: str | None) -> dict[str, Any] | None:
        return None if file is None else parsing.table_keys(file, **how_to_read)

    guesses = parse_settings([item if "=" in item else f"{item}=none" for item in estimate or []])
    scenario = shared.load_scenario(changes={"observations": keys_to_read(data)})
    shared.run_study(study, scenario, depletion=depletion, year=year, index=keys_to_read(index), estimate=guesses)
