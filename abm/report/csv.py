"""Tables as CSV that a spreadsheet will not run, and that read back exactly."""

from pathlib import Path
from typing import Any

import pandas as pd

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

    table = pd.read_csv(path, converters=dict.fromkeys(texts, unguarded), float_precision="round_trip")
    return table.rename(columns=unguarded)
