"""Read observed densities from a user's table."""

from typing import Any

from abm.base.errors import InputError
from abm.tables import words
from abm.tables.columns import read_columns
from abm.tables.questions import listed
from abm.tables.source import note_how_read, split_options


def read_counts(place: str, table: dict[str, Any], scenario: dict[str, Any]) -> dict[str, Any]:
    source, _ = split_options(table, place)
    species = list(scenario["species"]) if isinstance(scenario.get("species"), dict) else []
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
    note_how_read(source, [*remarks, f"counts of {', '.join(counts)} by {clock!r}"])
    return counts
