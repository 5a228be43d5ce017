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

    def typed(position: int, cells: pd.Series) -> pd.Series:
        if position in texts:
            return cells.map(unguarded)
        if len(cells) and cells.isin(["True", "False"]).all():
            return cells == "True"
        whole = cells.str.fullmatch(r"-?\d+").all()
        return cells.replace("", "nan").astype(int if whole else float)

    table = pd.read_csv(path, dtype=str, na_filter=False)
    return pd.DataFrame({unguarded(name): typed(i, cells) for i, (name, cells) in enumerate(table.items())})
