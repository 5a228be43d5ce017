"""Write a result's output folder, and read it back.

A folder holds the scenario, a file for each table, the report with its figures, and the record `run.json`, which says
how the study was run and lists the other files. Everything is first written to a hidden draft folder and then moved
into place, so that a folder is written whole or not at all. Saving a result replaces only files that an earlier record
lists.
"""

import json
import os
import platform
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from abm.base.errors import InputError, unwritable
from abm.base.files import move
from abm.base.locks import holds_anything
from abm.base.outcome import Outcome, TableOnDisk
from abm.base.version import VERSION
from abm.models.kinds import outcome_type
from abm.models.scenario import Scenario
from abm.report.figure_worker import RenderedFigure
from abm.report.figures import begin_drawing
from abm.scenario.load import load
from abm.scenario.writing import to_toml
from abm.tables.files import decode, read_bytes

FORMAT = 1  # the version of the folder's layout
RECORD = "run.json"
STANDARD_FILES = ("scenario.toml", "report.html", RECORD)
# The keys of a record that hold the result. The others say how the study was run.
RESULT_KEYS = ("attached", "warnings", "notes", "values", "tables", "files")
RECORDED_LIBRARIES = ("mesa", "numpy", "scipy", "pandas", "SALib")
# A spreadsheet may run text that begins with any of these as a formula, unless an apostrophe is put in front. The
# apostrophe is itself listed, so that removing a leading apostrophe always restores the text.
FORMULA_PREFIXES = ("=", "+", "-", "@", "\t", "\r", "'")


# Writing


def require_free(folder: Path, *, overwrite: bool) -> None:
    """Raise InputError unless a result can be saved in the folder, so that a user hears of it before the study runs."""
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file; --out needs a folder")
        if holds_anything(folder) and not overwrite:
            contents = "earlier results" if (folder / RECORD).exists() else "other files"
            raise InputError(f"{folder}: already holds {contents}; choose another --out, or give --overwrite")
        _require_replaceable(folder, STANDARD_FILES)
        nearest_existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        _make_draft_in(nearest_existing).rmdir()  # a trial of whether it can be written to
    except OSError as error:
        raise unwritable(folder, error) from None


def save(
    outcome: Outcome[Scenario],
    folder: Path,
    *,
    overwrite: bool = False,
    extra: Mapping[str, Any] | None = None,
    report: bool = True,
) -> None:
    """Write a result to the folder, with its figures and report.html unless `report` is false.

    With `overwrite`, an earlier result's files are replaced, but other files never are. `extra` holds more entries for
    run.json. The caller must hold the folder's lock.
    """
    require_free(folder, overwrite=overwrite)
    draft_parent = folder if folder.exists() else folder.parent
    with _draft_folder(target=folder, parent=draft_parent) as draft:
        _write_result(outcome, draft, extra or {}, report=report)
        if folder.exists():
            # The record goes in last, so that it never lists a file that is not there yet.
            new_names = sorted((path.name for path in draft.iterdir()), key=lambda name: name == RECORD)
            _require_replaceable(folder, new_names)
            _swap_in(draft, folder, new_names=new_names, old_names=_files_of_earlier_result(folder))
        else:
            move(draft, folder)


def write_files(folder: Path, texts: Mapping[str, str], *, overwrite: bool) -> None:
    """Write each text to the file of its name: all of them or, on a failure, none. The folder's other files stay."""
    names = list(texts)
    if not overwrite:
        for name in names:
            if os.path.lexists(folder / name):
                raise InputError(f"{folder / name}: already exists; choose another --out, or give --overwrite")
    with _draft_folder(target=folder / names[0], parent=folder) as draft:
        for name, text in texts.items():
            (draft / name).write_text(text, encoding="utf-8", newline="\n")
        _swap_in(draft, folder, new_names=names, old_names=names)


def add_report(folder: Path) -> Outcome[Scenario]:
    """Draw a stored result's figures and report.html, in place of any that it has, and return the result.

    The caller must hold the folder's lock.
    """
    outcome = read(folder)
    record = read_record(folder)
    try:
        finish_drawing = begin_drawing(outcome)
        report_files = _report_files(outcome, record, finish_drawing())
    except KeyError as column:
        raise InputError(f"{folder}: its tables have been changed, and lack {column}") from None
    _require_replaceable(folder, report_files)
    old_report_names = [name for name in record["files"] if name.endswith((".png", ".html"))]
    kept_names = set(record["files"]) - set(old_report_names)
    with _draft_folder(target=folder, parent=folder) as draft:
        for name, content in report_files.items():
            (draft / name).write_bytes(content)
        _write_record(draft, record | {"files": sorted(kept_names | set(report_files))})
        _swap_in(draft, folder, new_names=[*report_files, RECORD], old_names=[RECORD, *old_report_names])
    return outcome


def _write_result(outcome: Outcome[Scenario], draft: Path, extra: Mapping[str, Any], *, report: bool) -> None:
    """Write all of a result's files into an empty draft folder."""
    # Drawing begins first, so that a figure worker can draw while the tables are written.
    finish_drawing = begin_drawing(outcome) if report else None
    record = _record_of_how_it_was_run(outcome, extra)
    table_entries = _write_tables(outcome, draft)
    texts = {"scenario.toml": to_toml(outcome.scenario), **outcome.attached}
    files = _report_files(outcome, record, finish_drawing()) if finish_drawing else {}
    files |= {name: text.encode() for name, text in texts.items()}
    for name, content in files.items():
        (draft / name).write_bytes(content)
    if outcome.attached:
        record["attached"] = list(outcome.attached)
    record |= {
        "warnings": outcome.warnings,
        "notes": outcome.notes,
        "values": outcome.values,
        "tables": table_entries,
        "files": sorted(path.name for path in draft.iterdir()),
    }
    _write_record(draft, record)


def _record_of_how_it_was_run(outcome: Outcome[Scenario], extra: Mapping[str, Any]) -> dict[str, Any]:
    versions = {"fishabm": VERSION, "python": platform.python_version()}
    versions |= {library: metadata.version(library) for library in RECORDED_LIBRARIES}
    record = {"format": FORMAT, "command": outcome.command, "seed": None, "engine": "reference"}
    record |= {key: value for key, value in outcome.settings.items() if key in record}  # its own seed and engine
    return record | {"settings": outcome.settings, **extra, "versions": versions}


def _write_tables(outcome: Outcome[Scenario], draft: Path) -> dict[str, Any]:
    """Write each table, as Parquet if it is kept on disk and otherwise as CSV, and return its entry for the record."""
    entries: dict[str, Any] = {}
    for name, stored_table in outcome.stored.items():
        if isinstance(stored_table, TableOnDisk):
            copy = shutil.copyfile(stored_table.path, draft / f"{name}.parquet")
            entries[name] = {"file": copy.name}
        else:
            table = outcome.table(name)
            _write_csv(table, draft / f"{name}.csv")
            entries[name] = {"file": f"{name}.csv", "text_columns": _text_column_positions(table)}
    return entries


def _write_record(folder: Path, record: Mapping[str, Any]) -> None:
    (folder / RECORD).write_bytes(f"{json.dumps(record, indent=2, allow_nan=False)}\n".encode())


def _report_files(
    outcome: Outcome[Scenario], record: Mapping[str, Any], figures: list[RenderedFigure]
) -> dict[str, bytes]:
    """Return the content of report.html and of each figure's PNG, by file name."""
    from abm.report.html import render  # only a report needs jinja2

    how_it_was_run = {key: value for key, value in record.items() if key not in RESULT_KEYS}
    return render(outcome, how_it_was_run, figures)


# Replacing files safely


@contextmanager
def _draft_folder(*, target: Path, parent: Path) -> Iterator[Path]:
    """Provide a hidden folder in `parent`, and remove whatever is left of it afterwards.

    An OSError inside the block becomes an InputError that names `target`, which is what the user asked to write.
    """
    try:
        parent.mkdir(parents=True, exist_ok=True)
        draft = _make_draft_in(parent)
        try:
            yield draft
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    except OSError as error:
        raise unwritable(target, error) from None


def _make_draft_in(parent: Path) -> Path:
    draft = parent / f".fishabm-draft-{secrets.token_hex(4)}"
    draft.mkdir()
    return draft


def _files_of_earlier_result(folder: Path) -> list[str]:
    try:
        return [RECORD, *read_record(folder)["files"]]
    except InputError:
        return []


def _require_replaceable(folder: Path, names: Iterable[str]) -> None:
    """Raise InputError if any of these names is taken by a file that does not belong to an earlier result."""
    replaceable_names = _files_of_earlier_result(folder)
    for name in names:
        if os.path.lexists(folder / name) and name not in replaceable_names:
            raise InputError(
                f"{folder / name}: is not part of an earlier result, so it is not replaced; choose another --out"
            )


def _swap_in(draft: Path, folder: Path, *, new_names: list[str], old_names: list[str]) -> None:
    """Move the folder's old files aside and the draft's new files in, and undo it all on any failure."""
    aside = _make_draft_in(draft)
    moves = [(folder / name, aside / name) for name in old_names if (folder / name).is_file()]
    moves += [(draft / name, folder / name) for name in new_names]
    completed_moves = []
    try:
        for source, target in moves:
            move(source, target)
            completed_moves.append((source, target))
    except BaseException:
        for source, target in reversed(completed_moves):
            move(target, source)
        raise


# Reading


def read(folder: Path) -> Outcome[Scenario]:
    """Return the result that is stored in an output folder. Raise InputError if the folder is damaged."""
    record = read_record(folder)
    tables = {name: _read_table(folder, entry) for name, entry in record["tables"].items()}
    scenario = load(folder / "scenario.toml")
    attached = {name: decode(read_bytes(folder / name), folder / name)[0] for name in record.get("attached", ())}
    remarks = {name: tuple(record.get(name, ())) for name in ("warnings", "notes")}
    try:
        outcome_class = outcome_type(scenario, record["command"], tables)
        return outcome_class.from_data(
            scenario, record["settings"], record["values"], tables, attached=attached, **remarks
        )
    except KeyError as key:
        raise InputError(f"{folder / RECORD}: has no {key}") from None
    except ValidationError as error:
        field = error.errors()[0]["loc"][0]
        raise InputError(f"{folder / RECORD}: its {field} is missing or damaged") from None


def read_record(folder: Path) -> dict[str, Any]:
    """Return the folder's run.json, after checking its format and that it names no file outside the folder."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        if record["format"] != FORMAT:
            raise InputError(f"{folder}: is in format {record['format']}; this release reads format {FORMAT}")
        table_files = [entry["file"] for entry in record["tables"].values()]
        file_names = [*record["files"], *record.get("attached", ()), *table_files]
        if any(Path(name).name != name or name == ".." for name in file_names):
            raise InputError(f"{folder / RECORD}: names a file outside its folder")
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{folder}: is not an output folder, as it has no readable {RECORD}") from None
    return record


def _read_table(folder: Path, entry: Mapping[str, Any]) -> pd.DataFrame | TableOnDisk:
    path = (folder / entry["file"]).absolute()
    try:
        if path.suffix == ".csv":
            return _read_csv(path, entry["text_columns"])
        return TableOnDisk(path)
    except (OSError, ValueError, LookupError):
        raise InputError(f"{path}: is missing or damaged") from None


# CSV that a spreadsheet will not run as formulas, and that reads back exactly


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    columns = dict(table.items())
    for name in table.columns[_text_column_positions(table)]:
        columns[name] = table[name].map(_escape_formula)
    escaped_table = pd.DataFrame(columns).rename(columns=_escape_formula)
    escaped_table.to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def _read_csv(path: Path, text_positions: list[int]) -> pd.DataFrame:
    """Read a table, keeping the columns at `text_positions` as text so that a name like 007 or NA is unchanged."""
    table_of_text = pd.read_csv(path, dtype=str, na_filter=False)
    columns = {}
    for position, (heading, cells) in enumerate(table_of_text.items()):
        name = _unescape_formula(heading)
        columns[name] = cells.map(_unescape_formula) if position in text_positions else _parse_numbers_or_flags(cells)
    return pd.DataFrame(columns)


def _parse_numbers_or_flags(cells: pd.Series) -> pd.Series:
    if len(cells) and cells.isin(["True", "False"]).all():
        return cells == "True"
    are_integers = cells.str.fullmatch(r"-?\d+").all()
    return cells.replace("", "nan").astype(int if are_integers else float)


def _text_column_positions(table: pd.DataFrame) -> list[int]:
    return [position for position, dtype in enumerate(table.dtypes) if not pd.api.types.is_numeric_dtype(dtype)]


def _escape_formula(cell: Any) -> Any:
    if isinstance(cell, str) and cell.lstrip(" ").startswith(FORMULA_PREFIXES):
        return f"'{cell}"
    return cell


def _unescape_formula(cell: str) -> str:
    return cell.removeprefix("'")
