"""Which table to read: its file, its sheet, and the options that settle what it leaves open."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import Field, StrictStr

from abm.base.errors import InputError
from abm.base.remarks import note
from abm.base.typed_tables import Table, Year
from abm.base.validation import validate
from abm.tables import cells
from abm.tables.questions import listed, quoted
from abm.tables.sheets import Sheet, read_sheets

T = TypeVar("T")


class TableFile(Table):
    """A table to read, and the options that settle what it leaves open."""

    file: StrictStr
    """Path of the table, relative to the scenario file."""
    sheet: StrictStr | None = None
    """The workbook's sheet."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    column: StrictStr | tuple[StrictStr, ...] | None = None
    """Heading or number of the column to read. For catches, a list of them is added up."""
    year_column: StrictStr | None = None
    """Likewise, of the column that holds the years."""
    cv_column: StrictStr | None = None
    """Likewise, of an index's CVs; or `"none"`."""
    where: dict[str, StrictStr | int] = Field(default_factory=dict)
    """Keep the rows with these values: `{ Stock = "NORTH" }`."""
    sum: tuple[StrictStr, ...] = ()
    """Columns whose values are parts of one stock, to be added up."""
    unit: StrictStr | None = None
    """Unit of the catches, in place of the one in the file."""
    dates: Literal["fishing-year", "calendar"] | None = None
    """How to read dates among the years."""
    missing: Literal["zero", "interpolate"] | None = None
    """How to fill years that are absent or blank."""
    from_year: Year | None = None
    """Leave out earlier years."""
    to_year: Year | None = None
    """Leave out later years."""

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,) if isinstance(self.column, str) else self.column or ()

    @property
    def one_column(self) -> str | None:
        if len(self.columns) > 1:
            raise InputError("give one column; only catches can be added up")
        return next(iter(self.columns), None)


@contextmanager
def naming(place: object) -> Iterator[None]:
    """Put the file or key in front of any error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def from_one_sheet(source: TableFile, read: Callable[[Sheet], T]) -> tuple[T, list[str]]:
    """Apply `read` to the sheet named, or to the only one that holds numbers."""
    sheets = found = read_sheets(Path(source.file))
    names = [sheet.name for sheet in sheets]
    with naming(source.file):
        if source.sheet is not None:
            sheets = [sheet for sheet in sheets if sheet.name.casefold() == source.sheet.casefold()]
        elif len(sheets) > 1:
            sheets = [s for s in sheets if sum(any(map(cells.is_datum, row.cells)) for row in s.rows[:99]) > 1]
        if len(sheets) != 1:
            raise InputError(
                f"choose a sheet from {listed(names)}, as with --sheet {quoted((sheets or found)[0].name)}"
            )
        sheet = sheets[0]
        remarks = [f"sheet {sheet.name!r}"] if len(names) > 1 else []
        remarks += [f"not Unicode; read as {sheet.guessed_encoding}"] if sheet.guessed_encoding else []
        return read(sheet), remarks


def split_options(table: Mapping[str, Any], place: str) -> tuple[TableFile, dict[str, Any]]:
    """The keys of a TOML table that say how to read its `file`, and the rest."""
    options = {key: value for key, value in table.items() if key in TableFile.model_fields}
    rest = {key: value for key, value in table.items() if key not in options}
    return validate(TableFile, options, place), rest


def note_how_read(source: TableFile, remarks: list[str]) -> None:
    for remark in remarks:
        note(f"{source.file}: {remark}")
