"""Read values along a coast: a row for each of its equal stretches."""

import numpy as np

from abm.base.errors import InputError
from abm.tables import words
from abm.tables.columns import read_columns
from abm.tables.questions import listed
from abm.tables.source import TableFile

POSITION = "position|distance|km|x|cell|centre|center|from|start"
EVEN_WITHIN = 0.02  # of a step, to allow for rounded positions


def read_along_coast(source: TableFile, usual_headings: str) -> tuple[list[float], list[str]]:
    """In order of position where a column gives one, and otherwise as the rows come."""
    columns, remarks = read_columns(source)
    named = [
        name
        for name in columns
        if (name == source.one_column if source.one_column else words.has(usual_headings, name))
    ]
    places = [name for name in columns if name not in named and words.has(POSITION, name)]
    wanted = named if named or source.one_column else [name for name in columns if name not in places]
    if len(wanted) != 1:
        raise InputError(f"{source.file}: name one of {listed(list(columns))} as `column`")
    if blank := [name for name in (*wanted, *places) if None in columns[name]]:
        raise InputError(f"{source.file}: column {blank[0]!r} has a blank; every stretch of coast needs a value")
    values, order = np.array(columns[wanted[0]]), "in the order of its rows"
    if places and len(values) > 1:
        positions = np.array(columns[places[0]])
        steps = np.diff(np.sort(positions))
        if not steps.min() or np.ptp(steps) > EVEN_WITHIN * steps.mean():
            raise InputError(f"{source.file}: column {places[0]!r} is not evenly spaced, as the stretches must be")
        values, order = values[np.argsort(positions)], f"in order of {places[0]!r}"
    return values.tolist(), [f"column {wanted[0]!r}, {order}, spread over the whole coast", *remarks]
