"""The comparisons with other programs' assessments in docs/validation.md. Give the folder that holds them."""

import re
import sys
from pathlib import Path
from typing import Any

import pandas as pd
import publish

import abm


def stock_synthesis(folder: Path) -> pd.DataFrame:
    rows = []
    for run in sorted(path for path in folder.iterdir() if not path.name.startswith("refuse-")):
        stock: Any = abm.load(run)
        errors = [*re.findall(r"\d\.\de-\d+", stock.assessment.agreement), ""]
        rows.append((f"`{run.name}`", stock.stock.sexes, len(stock.fleets), len(stock.time.years), *errors[:2]))
    return pd.DataFrame(rows, columns=["Report", "Sexes", "Fleets", "Years", "Largest relative error", "Of MSY"])


if __name__ == "__main__":
    publish.table("ss3", stock_synthesis(Path(sys.argv[1]) / "ss3"))
