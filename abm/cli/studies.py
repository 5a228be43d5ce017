"""Commands that simulate and study a stock.

Commands that analyse a model's parameters: equilibria, scans and fits.
"""

from collections.abc import Sequence
from typing import Annotated, Any

import typer

from abm.base.errors import InputError
from abm.base.remarks import note
from abm.base.words import joined
from abm.cli import options as o

ADVICE, RISK = "Options for catch advice", "Options for what counts as risk"
WEBS = "Options for food webs"
WHERE = "Options for where to put them"


@o.taking(*o.SCENARIO, *o.CHANCE, *o.OUTPUT)
def run(shared: o.Shared) -> None:
    """Simulate a scenario once."""
    from abm.studies.direct import run as study

    shared.run(study)


@o.taking("scenarios", "settings", *o.CHANCE, *o.RESUMABLE, *o.OUTPUT)
def project(
    shared: o.Shared,
    catch: Annotated[
        str | None,
        o.text("--catch", "LIST", "Constant catches to compare, in tonnes for a stock: a,b,c or from:to:step."),
    ] = None,
    f: Annotated[
        str | None, o.text("--f", "LIST", "Constant Fs to compare, such as 0.1,0.75F_MSY,F40%,0.2reported.")
    ] = None,
    replicates: Annotated[
        int | None, o.text("--replicates", "N", "Replicates of each policy; 1000 by default.")
    ] = None,
    weights: Annotated[
        str | None, o.text("--weights", "LIST", "Of the states of nature, such as 1,2,1; equal by default.")
    ] = None,
    fixed_catch: Annotated[
        list[str] | None, o.text("--fixed-catch", "YEAR=TONNES", "A catch already decided. Repeatable.", ADVICE)
    ] = None,
    fixed_f: Annotated[
        list[str] | None, o.text("--fixed-f", "YEAR=F", "Likewise an F, as for an intermediate year.", ADVICE)
    ] = None,
    ssb: Annotated[
        str | None, o.text("--ssb", "LIST", "Compare the Fs that leave these tonnes of spawners a year later.", ADVICE)
    ] = None,
    from_year: Annotated[
        int | None,
        o.text("--from", "YEAR", "First year of --catch, --f or --search. Before it, [policy] holds.", ADVICE),
    ] = None,
    search: Annotated[
        str | None,
        o.text("--search", "WHAT", "catch or f: the largest safe one. Or p-star, rebuild-f or rebuild-catch.", ADVICE),
    ] = None,
    year: Annotated[int | None, o.text("--year", "YEAR", "Of the P* catch, or to be rebuilt in.", ADVICE)] = None,
    chance: Annotated[
        str | None, o.text("--chance", "LIST", "P*, or the chance of rebuilding; 0.5 by default.", ADVICE)
    ] = None,
    max_risk: Annotated[
        float | None, o.text("--max-risk", "P", "The risk that counts as safe; 0.1 by default.", RISK)
    ] = None,
    risk_measure: Annotated[
        str | None, o.text("--risk-measure", "COLUMN", "Of risk.csv; p_below_soft_end by default.", RISK)
    ] = None,
    soft: Annotated[
        str | None, o.text("--soft-limit", "LEVEL", "A share of B0 (0.2), or such as 0.5B_MSY or 11000t.", RISK)
    ] = None,
    hard: Annotated[str | None, o.text("--hard-limit", "LEVEL", "Likewise (0.1).", RISK)] = None,
    target: Annotated[str | None, o.text("--target", "LEVEL", "Likewise (0.3).", RISK)] = None,
    overfishing: Annotated[
        str | None, o.text("--overfishing", "F", "The F above which it is overfishing; F_MSY by default.", RISK)
    ] = None,
    species: Annotated[
        str | None, o.text("--species", "NAME", "The one that --f, --catch and --search fish.", WEBS)
    ] = None,
    sanctuary: Annotated[
        list[str] | None,
        o.text("--sanctuary", "FROM:TO", "A layout to compare, as 3:5, 1:2,6:7 or none. Repeatable.", WEBS),
    ] = None,
) -> None:
    """Project a stock or a food web under harvest policies, with their risk.

    Without --f or --catch, the scenario's own [policies] are compared.
    With several scenarios, it gives the decision table of states by policies.
    """
    from abm.studies.project.study import project as study

    limits = {"soft": soft, "hard": hard, "target": target, "overfishing": overfishing}
    changes = {f"limits.{name}": o.number_or_text(value) for name, value in limits.items()}
    fixed = _fixed("--fixed-catch", fixed_catch, "catch_t", "TONNES") + _fixed("--fixed-f", fixed_f, "f", "F")
    stocks = [_state(shared, name, changes, fixed) for name in shared["scenarios"]]

    def of_all_states(first: Any, others: Sequence[Any] = (), **options: Any) -> Any:
        names, given = [stock.name for stock in stocks], [name.rstrip("/\\") for name in shared["scenarios"]]
        if len(set(names)) < len(names) and len(set(given)) == len(
            given
        ):  # as low/scenario.toml and high/scenario.toml
            return study(dict(zip(given, [first, *others], strict=True)), **options)
        return study([first, *others], **options)

    shared.run(
        of_all_states,
        stocks[0],
        others=stocks[1:] or None,
        weights=o.number_list("--weights", weights),
        f=o.f_list("--f", f),
        catch_t=o.number_list("--catch", catch),
        ssb_t=o.number_list("--ssb", ssb),
        replicates=replicates,
        search=search,
        year=year,
        from_year=from_year,
        chance=o.number_list("--chance", chance),
        max_risk=max_risk,
        risk_measure=risk_measure,
        species=species,
        sanctuaries=list(map(_layout, sanctuary)) if sanctuary else None,
    )


def _layout(given: str) -> list[list[float]]:
    try:
        stretches = [] if given == "none" else [part.split(":") for part in given.split(",")]
        return [[float(start), float(end)] for start, end in stretches]
    except ValueError:
        raise InputError(f"--sanctuary: must be stretches as 3:5 or 1:2,6:7, or none (got {given!r})") from None


def _fixed(flag: str, given: list[str] | None, key: str, amount: str) -> list[dict[str, Any]]:
    """As entries of a schedule."""
    by_year = o.pairs(flag, given, f"YEAR={amount}")
    return [{"year": o.number_or_text(year), key: o.number_or_text(value)} for year, value in by_year.items()]


def _state(shared: o.Shared, name: str, changes: dict[str, Any], fixed: list[dict[str, Any]]) -> Any:
    try:
        stock = shared.loaded(changes, name)
        return _with_fixed_harvests(stock, fixed) if fixed else stock
    except InputError as problem:
        is_unclear = len(shared["scenarios"]) > 1 and not str(problem).startswith(name.rstrip("/\\"))
        raise InputError(f"{name}: {problem}" if is_unclear else str(problem)) from None


def _with_fixed_harvests(scenario: Any, added: list[dict[str, Any]]) -> Any:
    """They join any harvests that the scenario has fixed for other years."""
    from abm.models.kinds import require_kind
    from abm.models.stock.scenario.stock import StockScenario
    from abm.scenario.load import load

    flag = " or ".join(dict.fromkeys("--fixed-f" if "f" in entry else "--fixed-catch" for entry in added))
    stock = require_kind(scenario, flag, StockScenario)
    years = [entry["year"] for entry in added]
    schedule = stock.fishery.schedule or ()
    if replaced := sorted({entry.year for entry in schedule if entry.year in years}):
        note(f"{flag} takes the place of what fishery.schedule has for {joined(list(map(str, replaced)))}")
    kept = [number for number, entry in enumerate(schedule) if entry.year not in years]
    changes: dict[str, Any] = {"fishery.schedule": [schedule[number].as_data() for number in kept] + added}
    if stock.uncertainty and any(key.startswith("fishery.schedule.") for key in stock.drawn_keys):
        changes["uncertainty"] = stock.uncertainty.renumbered(("fishery", "schedule"), kept).as_data()
    return load(stock, changes)


@o.taking(*o.SCENARIO, *o.OPTIONAL_OUTPUT)
def refpoints(
    shared: o.Shared,
    spr: Annotated[
        float | None, o.text("--spr", "SHARE", "Spawning potential ratio to find F for; limits.spr or 0.4 by default.")
    ] = None,
) -> None:
    """B0, R0, MSY, F_MSY, B_MSY and the yield curve."""
    from abm.studies.direct import refpoints as study

    shared.run(study, spr=spr)


@o.taking(*o.SCENARIO, *o.CHANCE, "jobs", *o.OUTPUT)
def check(
    shared: o.Shared,
    replicates: Annotated[
        int | None, o.text("--replicates", "N", "By default 20 of agents and 100 of cohorts.")
    ] = None,
    alpha: Annotated[float | None, o.text("--alpha", "P", "Chance of a false alarm; 0.001 by default.")] = None,
) -> None:
    """Check the stochastic engines against the reference.

    The exit status is 1 if one fails.
    """
    from abm.studies.check import check as study

    if not shared.run(study, replicates=replicates, alpha=alpha).summary.passed:
        raise typer.Exit(1)


@o.taking(*o.SCENARIO, "jobs", *o.OUTPUT)
def sanctuaries(
    shared: o.Shared,
    zones: Annotated[str | None, o.text("--zones", "LIST", "Numbers of fishing zones; 1,2,4,8,16 by default.")] = None,
    f: Annotated[str | None, o.text("--f", "LIST", "Fs inside the zones; a spread around F_MSY by default.")] = None,
    diffusion: Annotated[str | None, o.text("--diffusion", "LIST", "Mobilities; the scenario's by default.")] = None,
    fished_share: Annotated[float | None, o.text("--fished-share", "SHARE", "Of the coast; 0.4 by default.")] = None,
    min_stock: Annotated[
        float | None, o.text("--min-stock", "SHARE", "Also find the best that leaves this much.")
    ] = None,
    close: Annotated[
        float | None, o.text("--close", "SHARE", "Find where to close this much, leaving --min-stock (0.4).", WHERE)
    ] = None,
    blocks: Annotated[
        int | None, o.text("--blocks", "N", "Equal blocks to choose from; up to 20 by default.", WHERE)
    ] = None,
    tries: Annotated[int | None, o.text("--tries", "N", "The most placements to try; 400 by default.", WHERE)] = None,
) -> None:
    """Compare layouts of sanctuaries by long-run yield, or find where to put them."""
    from abm.studies.sanctuaries import sanctuaries as study

    lists = {"zones": o.number_list("--zones", zones), "diffusion": o.number_list("--diffusion", diffusion)}
    shared.run(
        study,
        None,
        **lists,
        f=o.f_list("--f", f),
        fished_share=fished_share,
        min_stock=min_stock,
        close=close,
        blocks=blocks,
        tries=tries,
    )


@o.taking(*o.SCENARIO, *o.CHANCE, *o.RESUMABLE, *o.OUTPUT)
def sensitivity(
    shared: o.Shared,
    vary: Annotated[
        list[str] | None, o.text("--vary", "KEY=LOW:HIGH", "Repeatable; [uncertainty.vary] by default.")
    ] = None,
    method: Annotated[str | None, o.text("--method", "NAME", "sobol (the default), morris, lhs or oat.")] = None,
    samples: Annotated[
        int | None, o.text("--samples", "N", "Base samples, trajectories, or points in a sweep.")
    ] = None,
    output: Annotated[
        str | None, o.text("--output", "WHAT", "quantity, quantity@year, quantity@mean, or a risk figure.")
    ] = None,
    replicates: Annotated[
        int | None, o.text("--replicates", "N", "For each sample of a risk figure; 200 by default.")
    ] = None,
) -> None:
    """Find which uncertain parameter decides the answer.

    The output is the last year's depletion unless --output says otherwise.
    """
    from abm.studies.sensitivity.study import sensitivity as study

    ranges = {key: _range(key, text) for key, text in o.pairs("--vary", vary, "KEY=LOW:HIGH").items()}
    shared.run(study, vary=ranges, method=method, samples=samples, output=output, replicates=replicates)


def _range(key: str, text: str) -> Any:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--vary {key}: must be LOW:HIGH (got {text!r})") from None
    return low, high


@o.taking(*o.SCENARIO, *o.OPTIONAL_OUTPUT)
def equilibria(shared: o.Shared) -> None:
    """A food web's equilibria, with their stability."""
    from abm.studies.direct import equilibria as study

    shared.run(study)


@o.taking(*o.SCENARIO, "jobs", *o.OUTPUT)
def scan(
    shared: o.Shared,
    vary: Annotated[
        list[str] | None, o.text("--vary", "KEY=LIST", "The key to scan, and a,b,c or from:to:step.")
    ] = None,
) -> None:
    """Scan a food web's parameter for thresholds.

    Draws a bifurcation diagram, and finds where a species stops surviving and where cycles begin.
    """
    from abm.models.food_web.scenario import WebScenario
    from abm.models.kinds import require_kind
    from abm.studies.scan import scan as study

    web, varied = require_kind(shared.loaded(), "scan", WebScenario), o.pairs("--vary", vary, "KEY=LIST")
    if len(varied) != 1:
        raise InputError("--vary: give one key to scan, as KEY=from:to:step")
    ((key, values),) = varied.items()
    shared.run(study, web, key=key, values=o.number_list("--vary", values))


@o.taking(*o.SCENARIO, *o.OF_ANY_TABLE, "cv_column", *o.OUTPUT)
def fit(
    shared: o.Shared,
    depletion: Annotated[float | None, o.text("--depletion", "SHARE", "Stock: the known share of B0.")] = None,
    year: Annotated[int | None, o.text("--year", "YEAR", "Stock: its year; the history's last by default.")] = None,
    index: Annotated[str | None, o.text("--index", "FILE", "Stock: an index of abundance by year.")] = None,
    estimate: Annotated[
        list[str] | None, o.text("--estimate", "KEY[=GUESS]", "Food web: a key to fit. Repeatable.")
    ] = None,
    data: Annotated[
        str | None, o.text("--data", "FILE", "Food web: counts, with a column for time and each species.")
    ] = None,
) -> None:
    """Estimate a stock's B0, or a food web's parameters."""
    from abm.scenario.load import parse_settings
    from abm.studies.direct import fit as study

    reading = o.given(**shared.some(*o.OF_ANY_TABLE, "cv_column"))
    if reading and index is None and data is None:
        flag = next(iter(reading)).replace("_", "-")
        raise InputError(f"--{flag}: says how to read --index or --data; give one")

    def table(file: str | None) -> dict[str, object] | None:
        return None if file is None else o.table_options(file, **reading)

    guesses = parse_settings([item if "=" in item else f"{item}=none" for item in estimate or []])
    model = shared.loaded({"observations": table(data)})
    shared.run(study, model, depletion=depletion, year=year, index=table(index), estimate=guesses)
