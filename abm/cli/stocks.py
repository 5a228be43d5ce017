"""Commands that simulate and study a stock."""

from typing import Annotated, Any

import typer

from abm.base.errors import InputError
from abm.cli import options as o


def run(
    context: typer.Context,
    scenario: o.ScenarioName,
    settings: o.Set = None,
    engine: o.Engine = None,
    seed: o.Seed = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Simulate a scenario once."""
    from abm.studies.run import run as study

    o.study_command(context, out, overwrite, as_json).long(
        study, o.loaded(scenario, settings), engine=engine, seed=seed
    )


def project(
    context: typer.Context,
    scenario: o.ScenarioName,
    f: Annotated[str | None, o.text("--f", "LIST", "Constant Fs to compare: a,b,c or from:to:step.")] = None,
    catch: Annotated[str | None, o.text("--catch", "LIST", "Constant catches to compare, in tonnes.")] = None,
    replicates: Annotated[
        int | None, o.text("--replicates", "N", "Replicates of each policy; 1000 by default.")
    ] = None,
    search: Annotated[str | None, o.text("--search", "WHAT", "Find the largest safe constant `catch` or `f`.")] = None,
    max_risk: Annotated[
        float | None, o.text("--max-risk", "P", "The risk that counts as safe; 0.1 by default.")
    ] = None,
    risk_measure: Annotated[
        str | None, o.text("--risk-measure", "COLUMN", "Of risk.csv; p_below_soft_end by default.")
    ] = None,
    soft: Annotated[float | None, o.text("--soft-limit", "SHARE", "Share of B0; sets limits.soft (0.2).")] = None,
    hard: Annotated[float | None, o.text("--hard-limit", "SHARE", "Share of B0; sets limits.hard (0.1).")] = None,
    target: Annotated[float | None, o.text("--target", "SHARE", "Share of B0; sets limits.target (0.3).")] = None,
    settings: o.Set = None,
    engine: o.Engine = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    resume: o.Resume = False,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Project a stock under harvest policies, with their risk.

    Without --f or --catch, the scenario's own [policies] are compared.
    """
    from abm.studies.project.study import project as study

    stock = o.loaded(scenario, settings, {"limits.soft": soft, "limits.hard": hard, "limits.target": target})
    options = o.given(
        f=o.number_list("--f", f),
        catch_t=o.number_list("--catch", catch),
        replicates=replicates,
        search=search,
        max_risk=max_risk,
        risk_measure=risk_measure,
    )
    command = o.study_command(context, out, overwrite, as_json, resume)
    command.long(study, stock, engine=engine, seed=seed, jobs=jobs, scheduler=scheduler, **options)


def refpoints(
    context: typer.Context,
    scenario: o.ScenarioName,
    spr: Annotated[
        float | None, o.text("--spr", "SHARE", "Spawning potential ratio to find F for; 0.4 by default.")
    ] = None,
    settings: o.Set = None,
    out: o.OptionalOut = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """B0, R0, MSY, F_MSY, B_MSY and the yield curve."""
    from abm.studies.refpoints import refpoints as study

    o.study_command(context, out, overwrite, as_json).instant(study, o.loaded(scenario, settings), **o.given(spr=spr))


def check(
    context: typer.Context,
    scenario: o.ScenarioName,
    replicates: Annotated[
        int | None, o.text("--replicates", "N", "By default 20 of agents and 100 of cohorts.")
    ] = None,
    alpha: Annotated[float | None, o.text("--alpha", "P", "Chance of a false alarm; 0.001 by default.")] = None,
    settings: o.Set = None,
    engine: o.Engine = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Check the stochastic engines against the reference.

    The exit status is 1 if one fails.
    """
    from abm.studies.check.study import check as study

    options = o.given(replicates=replicates, alpha=alpha, engine=engine, seed=seed, jobs=jobs)
    outcome = o.study_command(context, out, overwrite, as_json).long(study, o.loaded(scenario, settings), **options)
    if not outcome.values["passed"]:
        raise typer.Exit(1)


def sanctuaries(
    context: typer.Context,
    scenario: o.ScenarioName,
    zones: Annotated[str | None, o.text("--zones", "LIST", "Numbers of fishing zones; 1,2,4,8,16 by default.")] = None,
    f: Annotated[str | None, o.text("--f", "LIST", "Fs inside the zones; a spread around F_MSY by default.")] = None,
    diffusion: Annotated[str | None, o.text("--diffusion", "LIST", "Mobilities; the scenario's by default.")] = None,
    fished_share: Annotated[float | None, o.text("--fished-share", "SHARE", "Of the coast; 0.4 by default.")] = None,
    min_stock: Annotated[
        float | None, o.text("--min-stock", "SHARE", "Also find the best that leaves this much.")
    ] = None,
    settings: o.Set = None,
    jobs: o.Jobs = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Compare layouts of sanctuaries by long-run yield."""
    from abm.studies.sanctuaries.study import sanctuaries as study

    lists = {
        name: o.number_list(f"--{name}", text)
        for name, text in {"zones": zones, "f": f, "diffusion": diffusion}.items()
    }
    options = o.given(**lists, fished_share=fished_share, min_stock=min_stock, jobs=jobs)
    o.study_command(context, out, overwrite, as_json).long(study, o.loaded(scenario, settings), **options)


def sensitivity(
    context: typer.Context,
    scenario: o.ScenarioName,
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
    settings: o.Set = None,
    engine: o.Engine = None,
    seed: o.Seed = None,
    jobs: o.Jobs = None,
    scheduler: o.Scheduler = None,
    resume: o.Resume = False,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Find which uncertain parameter decides the answer.

    The output is the last year's depletion unless --output says otherwise.
    """
    from abm.studies.sensitivity.study import sensitivity as study

    ranges = {key: _range(key, text) for key, text in o.pairs("--vary", vary, "KEY=LOW:HIGH").items()}
    options = o.given(vary=ranges, method=method, samples=samples, output=output, replicates=replicates)
    command = o.study_command(context, out, overwrite, as_json, resume)
    command.long(
        study, o.loaded(scenario, settings), engine=engine, seed=seed, jobs=jobs, scheduler=scheduler, **options
    )


def _range(key: str, text: str) -> Any:
    try:
        low, high = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--vary {key}: must be LOW:HIGH (got {text!r})") from None
    return low, high
