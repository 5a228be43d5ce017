"""Replace each `file` in a scenario by the table that it holds, so that the scenario stands alone."""

from pathlib import Path
from typing import Any

from abm.base.errors import InputError
from abm.base.remarks import note
from abm.base.validation import validate
from abm.scenario.catalogue import FOLDER
from abm.tables import words
from abm.tables.catch import TableFile, naming, read_catch
from abm.tables.columns import read_columns
from abm.tables.files import user_path
from abm.tables.layout import listed

TABLES_WITH_FILES = (("fishery", "history"), ("uncertainty",), ("observations",))


def table_with_file(data: Any, path: tuple[str, ...]) -> dict[str, Any] | None:
    for key in path:
        data = data.get(key) if isinstance(data, dict) else None
    return data if isinstance(data, dict) and "file" in data else None


def anchor_files(data: dict[str, Any], folder: Path) -> None:
    """Make paths relative to the scenario file's folder, in place."""
    for path in TABLES_WITH_FILES:
        table = table_with_file(data, path)
        if table and isinstance(table["file"], str):
            table["file"] = str(folder / user_path(table["file"].replace("\\", "/")))


def inline_files(data: dict[str, Any]) -> dict[str, Any]:
    if history := table_with_file(data, ("fishery", "history")):
        marks = {key: value for key, value in history.items() if key == "assumed_from"}
        source = validate(TableFile, {key: history[key] for key in history if key not in marks}, "fishery.history")
        with naming("fishery.history"):
            series = read_catch(source)
        tell(source, series.remarks)
        inlined = {"years": list(series.by_year), "catch_t": list(series.by_year.values())}
        data = data | {"fishery": data["fishery"] | {"history": inlined | marks}}
    if table := table_with_file(data, ("uncertainty",)):
        options = {key: value for key, value in table.items() if key in TableFile.model_fields}
        rest = {key: value for key, value in table.items() if key not in options}
        data = data | {"uncertainty": rest | {"joint": _joint_draws(validate(TableFile, options, "uncertainty"))}}
    if table := table_with_file(data, ("observations",)):
        options = {key: value for key, value in table.items() if key in TableFile.model_fields}
        species = data.get("species")
        names = list(species) if isinstance(species, dict) else []
        data = data | {"observations": _counts(validate(TableFile, options, "observations"), names)}
    return data


def tell(source: TableFile, remarks: list[str]) -> None:
    if Path(source.file).parent != FOLDER:
        for remark in remarks:
            note(f"{source.file}: {remark}")


def _joint_draws(source: TableFile) -> dict[str, Any]:
    columns, remarks = read_columns(source)
    draws = {name: values for name, values in columns.items() if "." in name.strip(".")}
    if not draws:
        raise InputError(f"{source.file}: no heading is a scenario key, such as mortality.natural")
    for name, values in draws.items():
        if None in values:
            raise InputError(f"{source.file}: draw {values.index(None) + 1} of {name} is blank; fill it or remove it")
    unused = [name for name in columns if name not in draws]
    tell(source, remarks + [f"not scenario keys, so not used: {listed(unused)}"] * bool(unused))
    return draws


def _counts(source: TableFile, species: list[str]) -> dict[str, Any]:
    columns, remarks = read_columns(source)
    clock = next((name for name in columns if words.has(f"{words.YEAR}|time|t|day|month", name)), None)
    if clock is None or None in columns[clock]:
        raise InputError(f"{source.file}: needs a column headed time or year, with a value in every row")
    counts = {}
    for name in species:
        found = [heading for heading in columns if words.plain(heading) == words.plain(name)]
        found = found or [heading for heading in columns if words.begins(f"{words.plain(name)}s?", heading)]
        if len(found) > 1:
            raise InputError(f"{source.file}: {listed(found)} could each be {name}; rename all but one")
        if found:
            pairs = [pair for pair in zip(columns[clock], columns[found[0]], strict=True) if pair[1] is not None]
            counts[name] = {"times": [time for time, _ in pairs], "values": [value for _, value in pairs]}
    if not counts:
        raise InputError(f"{source.file}: no column is named after a species ({', '.join(species)})")
    tell(source, [*remarks, f"counts of {', '.join(counts)} by {clock!r}"])
    return counts
