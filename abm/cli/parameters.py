"""Commands that analyse a model's parameters: equilibria, scans and fits."""

from typing import Annotated

import typer

from abm.base.errors import InputError
from abm.cli import options as o


def equilibria(
    context: typer.Context,
    scenario: o.ScenarioName,
    settings: o.Set = None,
    out: o.OptionalOut = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """A food web's equilibria, with their stability."""
    from abm.studies.equilibria import equilibria as study

    o.study_command(context, out, overwrite, as_json).instant(study, o.loaded(scenario, settings))


def scan(
    context: typer.Context,
    scenario: o.ScenarioName,
    vary: Annotated[
        list[str] | None, o.text("--vary", "KEY=LIST", "The key to scan, and a,b,c or from:to:step.")
    ] = None,
    settings: o.Set = None,
    jobs: o.Jobs = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Scan a food web's parameter for thresholds.

    Draws a bifurcation diagram, and finds where a species stops surviving and where cycles begin.
    """
    from abm.models.food_web.scenario import WebScenario
    from abm.models.kinds import require_kind
    from abm.studies.scan.study import scan as study

    web, varied = require_kind(o.loaded(scenario, settings), "scan", WebScenario), o.pairs("--vary", vary, "KEY=LIST")
    if len(varied) != 1:
        raise InputError("--vary: give one key to scan, as KEY=from:to:step")
    ((key, values),) = varied.items()
    o.study_command(context, out, overwrite, as_json).long(
        study, web, key=key, values=o.number_list("--vary", values), jobs=jobs
    )


def fit(
    context: typer.Context,
    scenario: o.ScenarioName,
    depletion: Annotated[float | None, o.text("--depletion", "SHARE", "Stock: the known share of B0.")] = None,
    year: Annotated[int | None, o.text("--year", "YEAR", "Stock: its year; the history's last by default.")] = None,
    index: Annotated[str | None, o.text("--index", "FILE", "Stock: an index of abundance by year.")] = None,
    estimate: Annotated[
        list[str] | None, o.text("--estimate", "KEY[=GUESS]", "Food web: a key to fit. Repeatable.")
    ] = None,
    data: Annotated[
        str | None, o.text("--data", "FILE", "Food web: counts, with a column for time and each species.")
    ] = None,
    where: o.Where = None,
    column: o.Column = None,
    year_column: o.YearColumn = None,
    cv_column: Annotated[str | None, o.text("--cv-column", "NAME", "The column of the index's CVs, or none.")] = None,
    sheet: o.Sheet = None,
    decimal: o.DecimalMark = None,
    dates: o.Dates = None,
    from_year: o.FromYear = None,
    to_year: o.ToYear = None,
    settings: o.Set = None,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    as_json: o.Json = False,
) -> None:
    """Estimate a stock's B0, or a food web's parameters."""
    from abm.scenario.overrides import parse_settings
    from abm.studies.fit import fit as study

    reading = o.given(
        column=column,
        year_column=year_column,
        cv_column=cv_column,
        sheet=sheet,
        decimal=decimal,
        dates=dates,
        from_year=from_year,
        to_year=to_year,
    )
    if (where or reading) and index is None and data is None:
        flag = next(iter(reading), "where").replace("_", "-")
        raise InputError(f"--{flag}: says how to read --index or --data; give one")

    def table(file: str | None) -> dict[str, object] | None:
        return None if file is None else o.table_options(file, where, **reading)

    guesses = parse_settings([item if "=" in item else f"{item}=none" for item in estimate or []])
    model = o.loaded(scenario, settings, {"observations": table(data)})
    o.study_command(context, out, overwrite, as_json).long(
        study, model, depletion=depletion, year=year, index=table(index), estimate=guesses
    )
