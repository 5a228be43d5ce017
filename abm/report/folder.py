"""Output folders: written whole or not at all, and read back.

Tables as CSV that a spreadsheet will not run, and that read back exactly.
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
from abm.report.figure_worker import Picture
from abm.report.figures import begin_drawing
from abm.scenario.load import load
from abm.scenario.writing import to_toml
from abm.tables.files import decode, read_bytes

# A spreadsheet takes text that begins with one of these as a formula. An apostrophe in front keeps it text.
RISKY = ("=", "+", "-", "@", "\t", "\r", "'")


def text_columns(table: pd.DataFrame) -> list[int]:
    return [i for i, kind in enumerate(table.dtypes) if not pd.api.types.is_numeric_dtype(kind)]


def write_csv(table: pd.DataFrame, path: Path) -> None:
    def guarded(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(RISKY) else cell

    texts = {name: table[name].map(guarded) for name in table.columns[text_columns(table)]}
    safe = pd.DataFrame(dict(table.items()) | texts).rename(columns=guarded)
    safe.to_csv(path, index=False, lineterminator="\n", encoding="utf-8")


def read_csv(path: Path, texts: list[int]) -> pd.DataFrame:
    """`texts` are the positions of the text columns, so that a name like 007 or NA comes back as written."""

    def unguarded(cell: str) -> str:
        return cell.removeprefix("'")

    def typed(position: int, cells: pd.Series) -> pd.Series:
        if position in texts:
            return cells.map(unguarded)
        if len(cells) and cells.isin(["True", "False"]).all():
            return cells == "True"
        whole = cells.str.fullmatch(r"-?\d+").all()
        return cells.replace("", "nan").astype(int if whole else float)

    table = pd.read_csv(path, dtype=str, na_filter=False)
    return pd.DataFrame({unguarded(name): typed(i, cells) for i, (name, cells) in enumerate(table.items())})


FORMAT = 1
RECORD = "run.json"
ALWAYS_WRITTEN = ("scenario.toml", "report.html", RECORD)
OF_THE_RESULT = (
    "attached",
    "warnings",
    "notes",
    "values",
    "tables",
    "files",
)  # in a record; the rest is how it was run
LIBRARIES = ("mesa", "numpy", "scipy", "pandas", "SALib")


def require_free(folder: Path, *, overwrite: bool) -> None:
    """Say before the work, not after it, that its results could not be kept."""
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file; --out needs a folder")
        if holds_anything(folder) and not overwrite:
            holds = "earlier results" if (folder / RECORD).exists() else "other files"
            raise InputError(f"{folder}: already holds {holds}; choose another --out, or give --overwrite")
        _require_not_foreign(folder, ALWAYS_WRITTEN)
        _draft_in(next(place for place in (folder, *folder.absolute().parents) if place.exists())).rmdir()
    except OSError as error:
        raise unwritable(folder, error) from None


def _draft_in(folder: Path) -> Path:
    draft = folder / f".fishabm-draft-{secrets.token_hex(4)}"
    draft.mkdir()
    return draft


def save(
    outcome: Outcome[Scenario],
    folder: Path,
    *,
    overwrite: bool = False,
    extra: Mapping[str, Any] | None = None,
    report: bool = True,
) -> None:
    """With `overwrite`, an earlier result's files are replaced. Nobody else's ever are. The caller owns the folder."""
    require_free(folder, overwrite=overwrite)
    with _drafting(folder, folder if folder.exists() else folder.parent) as draft:
        _write(outcome, draft, extra or {}, report)
        if folder.exists():
            new = sorted((path.name for path in draft.iterdir()), key=lambda name: name == RECORD)  # the record last
            _require_not_foreign(folder, new)
            _swap_in(draft, folder, new, _earlier_files(folder))
        else:
            move(draft, folder)


def write_files(folder: Path, texts: Mapping[str, str], *, overwrite: bool) -> None:
    """Some files by name, all of them or none. The folder's other files stay."""
    if not overwrite and (taken := [name for name in texts if os.path.lexists(folder / name)]):
        raise InputError(f"{folder / taken[0]}: already exists; choose another --out, or give --overwrite")
    with _drafting(folder / next(iter(texts)), folder) as draft:
        for name, text in texts.items():
            (draft / name).write_text(text, encoding="utf-8", newline="\n")
        _swap_in(draft, folder, new=list(texts), earlier=list(texts))


@contextmanager
def _drafting(target: Path, home: Path) -> Iterator[Path]:
    """A folder in `home` to prepare `target` in. Whatever is left of it is removed."""
    try:
        home.mkdir(parents=True, exist_ok=True)
        draft = _draft_in(home)
        try:
            yield draft
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    except OSError as error:
        raise unwritable(target, error) from None


def _write(outcome: Outcome[Scenario], folder: Path, extra: Mapping[str, Any], report: bool) -> None:
    pictures = begin_drawing(outcome) if report else None
    versions = {"fishabm": VERSION, "python": platform.python_version()} | {
        name: metadata.version(name) for name in LIBRARIES
    }
    record = {"format": FORMAT, "command": outcome.command, "seed": None, "engine": "reference"}
    record |= {key: value for key, value in outcome.settings.items() if key in record}
    record |= {"settings": outcome.settings, **extra, "versions": versions}
    remarks = {"warnings": outcome.warnings, "notes": outcome.notes}
    tables: dict[str, Any] = {}
    for name, stored in outcome.stored.items():
        if isinstance(stored, TableOnDisk):
            tables[name] = {"file": shutil.copyfile(stored.path, folder / f"{name}.parquet").name}
        else:
            write_csv(outcome.table(name), folder / f"{name}.csv")
            tables[name] = {"file": f"{name}.csv", "text_columns": text_columns(outcome.table(name))}
    texts = {"scenario.toml": to_toml(outcome.scenario), **outcome.attached}
    page = _report(outcome, record, pictures()) if pictures else {}
    for name, content in (page | {name: text.encode() for name, text in texts.items()}).items():
        (folder / name).write_bytes(content)
    if outcome.attached:
        record["attached"] = list(outcome.attached)
    record |= remarks | {
        "values": outcome.values,
        "tables": tables,
        "files": sorted(path.name for path in folder.iterdir()),
    }
    _write_record(folder, record)


def _write_record(folder: Path, record: Mapping[str, Any]) -> None:
    (folder / RECORD).write_bytes(f"{json.dumps(record, indent=2, allow_nan=False)}\n".encode())


def _report(outcome: Outcome[Scenario], record: Mapping[str, Any], pictures: list[Picture]) -> dict[str, bytes]:
    from abm.report.html import render  # only a report needs jinja2

    return render(outcome, {key: value for key, value in record.items() if key not in OF_THE_RESULT}, pictures)


def add_report(folder: Path) -> Outcome[Scenario]:
    """Draw a stored result's figures and page, in place of any that it has. The caller owns the folder."""
    outcome, record = read(folder), read_record(folder)
    try:
        page = _report(outcome, record, begin_drawing(outcome)())
    except KeyError as column:
        raise InputError(f"{folder}: its tables have been changed, and lack {column}") from None
    _require_not_foreign(folder, page)
    earlier = [name for name in record["files"] if name.endswith((".png", ".html"))]
    with _drafting(folder, folder) as draft:
        for name, content in page.items():
            (draft / name).write_bytes(content)
        _write_record(draft, record | {"files": sorted({*record["files"]} - {*earlier} | {*page})})
        _swap_in(draft, folder, [*page, RECORD], [RECORD, *earlier])
    return outcome


def _earlier_files(folder: Path) -> list[str]:
    try:
        return [RECORD, *read_record(folder)["files"]]
    except InputError:
        return []


def _require_not_foreign(folder: Path, names: Iterable[str]) -> None:
    earlier = _earlier_files(folder)
    for name in names:
        if os.path.lexists(folder / name) and name not in earlier:
            raise InputError(
                f"{folder / name}: is not part of an earlier result, so it is not replaced; choose another --out"
            )


def _swap_in(draft: Path, folder: Path, new: list[str], earlier: list[str]) -> None:
    """Move the earlier files aside and the new ones in, and undo it all on any failure."""
    aside = _draft_in(draft)
    moves = [(folder / name, aside / name) for name in earlier if (folder / name).is_file()]
    moves += [(draft / name, folder / name) for name in new]
    made = []
    try:
        for source, target in moves:
            move(source, target)
            made.append((source, target))
    except BaseException:
        for source, target in reversed(made):
            move(target, source)
        raise


def read_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        if record["format"] != FORMAT:
            raise InputError(f"{folder}: is in format {record['format']}; this release reads format {FORMAT}")
        names = [*record["files"], *record.get("attached", ()), *(table["file"] for table in record["tables"].values())]
        if any(Path(name).name != name or name == ".." for name in names):
            raise InputError(f"{folder / RECORD}: names a file outside its folder")
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{folder}: is not an output folder, as it has no readable {RECORD}") from None
    return record


def read(folder: Path) -> Outcome[Scenario]:
    record = read_record(folder)
    tables: dict[str, pd.DataFrame | TableOnDisk] = {}
    for name, table in record["tables"].items():
        path = (folder / table["file"]).absolute()
        try:
            tables[name] = read_csv(path, table["text_columns"]) if path.suffix == ".csv" else TableOnDisk(path)
        except (OSError, ValueError, LookupError):
            raise InputError(f"{path}: is missing or damaged") from None
    scenario = load(folder / "scenario.toml")
    attached = {name: decode(read_bytes(folder / name), folder / name)[0] for name in record.get("attached", ())}
    remarks = {name: tuple(record.get(name, ())) for name in ("warnings", "notes")}
    try:
        kind = outcome_type(scenario, record["command"], tables)
        return kind.of_data(scenario, record["settings"], record["values"], tables, attached=attached, **remarks)
    except KeyError as key:
        raise InputError(f"{folder / RECORD}: has no {key}") from None
    except ValidationError as errors:
        raise InputError(f"{folder / RECORD}: its {errors.errors()[0]['loc'][0]} is missing or damaged") from None
