"""Which table to read: its file, its sheet, and the options that settle what it leaves open."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import Field, StrictStr

from abm.base.errors import InputError
from abm.base.remarks import note
from abm.base.typed_tables import Table, Year, validate
from abm.tables import cells
from abm.tables.questions import Answer, Question, listed
from abm.tables.sheets import Sheet, read_sheets

T = TypeVar("T")
MOST_QUESTIONS, MOST_ANSWERS = 8, 30
MOST_ROWS_TRIED = 30_000  # in all, to see where a question's answers lead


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

    def answered(self, answer: Answer) -> "TableFile":
        """As if its options were added to the command."""
        options: dict[str, Any] = self.model_dump() | {"column": self.columns}
        for key, value in answer.options:
            if key == "where":
                options[key] |= dict([value.split("=", 1)])
            else:
                options[key] = (*options[key], value) if key in ("column", "sum") else value
        return validate(
            TableFile, options | {key: int(options[key]) for key in ("from_year", "to_year") if options[key]}
        )


def from_one_sheet(source: TableFile, read: Callable[[Sheet, TableFile], T]) -> tuple[T, list[str]]:
    """Apply `read` to the sheet named, or to the only one that holds numbers. Any answer offered has been tried."""
    sheets = read_sheets(Path(source.file))
    tries = MOST_ROWS_TRIED // sum(len(sheet.rows) for sheet in sheets)

    def dead_end(options: TableFile, depth: int) -> InputError | None:
        """The error that these options end in, however any later question is answered."""
        nonlocal tries
        if (tries := tries - 1) < 0:
            return None
        try:
            read(_sheet(sheets, options), options)
        except Question as question:
            end: InputError | None = InputError(question.problem)
            for answer in question.answers if depth < MOST_QUESTIONS else ():
                if (end := dead_end(options.answered(answer), depth + 1)) is None:
                    break
            return end
        except InputError as error:
            return error
        return None

    try:
        sheet = _sheet(sheets, source)
        remarks = [f"sheet {sheet.name!r}"] if len(sheets) > 1 else []
        remarks += [f"not Unicode; read as {sheet.guessed_encoding}"] if sheet.guessed_encoding else []
        return read(sheet, source), remarks
    except Question as question:
        ends = {answer: dead_end(source.answered(answer), 1) for answer in _shortlist(question.answers)}
        if answers := [answer for answer, end in ends.items() if end is None]:
            raise Question(f"{source.file}: {question.problem}", answers, source.file) from None
        raise InputError(f"{source.file}: {question.problem}. Whichever is meant, {[*ends.values()][0]}") from None
    except InputError as error:
        raise InputError(f"{source.file}: {error}") from None


def _shortlist(answers: Sequence[Answer]) -> list[Answer]:
    """The first of them, and one of every kind."""
    later = {answer.meaning: answer for answer in answers[: MOST_ANSWERS - 1 : -1]}
    kept = list(answers[:MOST_ANSWERS])
    return kept + [answer for meaning, answer in later.items() if all(one.meaning != meaning for one in kept)]


def _sheet(sheets: list[Sheet], source: TableFile) -> Sheet:
    found = [s for s in sheets if sum(any(map(cells.is_datum, row.cells)) for row in s.rows[:99]) > 1] or sheets
    chosen = found if source.sheet is None else [s for s in sheets if s.name.casefold() == source.sheet.casefold()]
    if len(chosen) != 1:
        answers = [Answer.of("sheet", sheet.name, "or another of them") for sheet in found]
        raise Question(f"choose a sheet from {listed([sheet.name for sheet in sheets])}", answers)
    return chosen[0]


def split_options(table: Mapping[str, Any], place: str) -> tuple[TableFile, dict[str, Any]]:
    """The keys of a TOML table that say how to read its `file`, and the rest."""
    options = {key: value for key, value in table.items() if key in TableFile.model_fields}
    rest = {key: value for key, value in table.items() if key not in options}
    return validate(TableFile, options, place), rest


def note_how_read(source: TableFile, remarks: list[str]) -> None:
    for remark in remarks:
        note(f"{source.file}: {remark}")
