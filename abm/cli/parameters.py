"""Commands that analyse a model's parameters: equilibria, scans and fits."""

from typing import Annotated

from abm.base.errors import InputError
from abm.cli import options as o


@o.taking(*o.SCENARIO, *o.OPTIONAL_OUTPUT)
def equilibria(shared: o.Shared) -> None:
    """A food web's equilibria, with their stability."""
    from abm.studies.equilibria import equilibria as study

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
    from abm.studies.scan.study import scan as study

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
    from abm.scenario.overrides import parse_settings
    from abm.studies.fit import fit as study

    reading = o.given(**shared.some(*o.OF_ANY_TABLE, "cv_column"))
    if reading and index is None and data is None:
        flag = next(iter(reading)).replace("_", "-")
        raise InputError(f"--{flag}: says how to read --index or --data; give one")

    def table(file: str | None) -> dict[str, object] | None:
        return None if file is None else o.table_options(file, **reading)

    guesses = parse_settings([item if "=" in item else f"{item}=none" for item in estimate or []])
    model = shared.loaded({"observations": table(data)})
    shared.run(study, model, depletion=depletion, year=year, index=table(index), estimate=guesses)
