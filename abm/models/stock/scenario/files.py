"""The tables of a stock's scenario that can be read from a file."""

from typing import Any

from abm.base.validation import validate
from abm.tables.catch import read_catch
from abm.tables.source import TableFile, naming, note_how_read


def read_history(table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    marks = {key: value for key, value in table.items() if key == "assumed_from"}
    source = validate(TableFile, {key: table[key] for key in table if key not in marks}, "fishery.history")
    with naming("fishery.history"):
        series = read_catch(source)
    note_how_read(source, series.remarks)
    return {"years": list(series.by_year), "catch_t": list(series.by_year.values())} | marks
