"""Say which table to read, and run a reader on the right sheet of it.

A `TableFile` holds a file's path and the user's options. `from_one_sheet` runs a reader, and if that raises a question
it tries out the answers, so as not to offer any that is known to end in an error.
"""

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

# Limits on trying out the answers to a question.
MOST_QUESTIONS = 8  # that follow from each other
MOST_ANSWERS = 30  # to the first question
MOST_ROWS_TRIED = 30_000  # over all the trials

ROWS_SAMPLED = 99  # to see whether a sheet holds data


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
        """The columns that the user named, as a tuple that may be empty."""
        if isinstance(self.column, str):
            return (self.column,)
        return self.column or ()

    @property
    def single_column(self) -> str | None:
        """The column that the user named, or None. It is an error to have named several."""
        if len(self.columns) > 1:
            raise InputError("give one column; only catches can be added up")
        return next(iter(self.columns), None)

    def answered(self, answer: Answer) -> "TableFile":
        """Return these options as they would be if the answer's were added to the command."""
        options: dict[str, Any] = self.model_dump() | {"column": self.columns}
        for key, value in answer.options:
            if key == "where":
                heading, label = value.split("=", 1)
                options[key] |= {heading: label}
            elif key in ("column", "sum"):
                options[key] = (*options[key], value)
            else:
                options[key] = value
        years = {key: int(options[key]) for key in ("from_year", "to_year") if options[key]}
        return validate(TableFile, options | years)


def split_options(table: Mapping[str, Any], place: str) -> tuple[TableFile, dict[str, Any]]:
    """Split a TOML table into the options that say how to read its `file`, and its other keys.

    `place` names the table in errors.
    """
    options = {key: value for key, value in table.items() if key in TableFile.model_fields}
    other_keys = {key: value for key, value in table.items() if key not in options}
    return validate(TableFile, options, place), other_keys


def note_how_read(source: TableFile, remarks: list[str]) -> None:
    """Pass a reader's remarks to the user as notes, each after the name of the file."""
    for remark in remarks:
        note(f"{source.file}: {remark}")


def from_one_sheet(source: TableFile, read: Callable[[Sheet, TableFile], T]) -> tuple[T, list[str]]:
    """Apply `read` to the sheet that is named, or to the only sheet that holds data.

    Return its result, and remarks on the sheet and the encoding. An error is given the file's name, and a question
    loses those of its answers that turn out to be dead ends.
    """
    sheets = read_sheets(Path(source.file))
    trials_left = MOST_ROWS_TRIED // sum(len(sheet.rows) for sheet in sheets)

    def dead_end(options: TableFile, depth: int) -> InputError | None:
        """Return the error that these options end in, however any later question is answered.

        Return None if they can succeed, or if there are no trials left with which to find out.
        """
        nonlocal trials_left
        trials_left -= 1
        if trials_left < 0:
            return None
        try:
            read(_choose_sheet(sheets, options), options)
        except Question as question:
            last_error: InputError | None = InputError(question.problem)
            if depth < MOST_QUESTIONS:
                for answer in question.answers:
                    last_error = dead_end(options.answered(answer), depth + 1)
                    if last_error is None:
                        break
            return last_error
        except InputError as error:
            return error
        return None

    try:
        sheet = _choose_sheet(sheets, source)
        remarks = []
        if len(sheets) > 1:
            remarks.append(f"sheet {sheet.name!r}")
        if sheet.guessed_encoding:
            remarks.append(f"not Unicode; read as {sheet.guessed_encoding}")
        return read(sheet, source), remarks
    except Question as question:
        errors = {answer: dead_end(source.answered(answer), depth=1) for answer in _shortlist(question.answers)}
        workable_answers = [answer for answer, error in errors.items() if error is None]
        if workable_answers:
            raise Question(f"{source.file}: {question.problem}", workable_answers, source.file) from None
        first_error = list(errors.values())[0]
        raise InputError(f"{source.file}: {question.problem}. Whichever is meant, {first_error}") from None
    except InputError as error:
        raise InputError(f"{source.file}: {error}") from None


def _shortlist(answers: Sequence[Answer]) -> list[Answer]:
    """Return the first `MOST_ANSWERS` answers, and the first of each kind that those leave out."""
    kept = list(answers[:MOST_ANSWERS])
    kept_meanings = {answer.meaning for answer in kept}
    later_by_meaning = {answer.meaning: answer for answer in reversed(answers[MOST_ANSWERS:])}
    return kept + [answer for meaning, answer in later_by_meaning.items() if meaning not in kept_meanings]


def _choose_sheet(sheets: list[Sheet], source: TableFile) -> Sheet:
    candidates = [sheet for sheet in sheets if _has_several_records(sheet)] or sheets
    if source.sheet is None:
        chosen = candidates
    else:
        chosen = [sheet for sheet in sheets if sheet.name.casefold() == source.sheet.casefold()]
    if len(chosen) != 1:
        answers = [Answer.of("sheet", sheet.name, "or another of them") for sheet in candidates]
        raise Question(f"choose a sheet from {listed([sheet.name for sheet in sheets])}", answers)
    return chosen[0]


def _has_several_records(sheet: Sheet) -> bool:
    return sum(any(map(cells.is_datum, row.cells)) for row in sheet.rows[:ROWS_SAMPLED]) > 1
