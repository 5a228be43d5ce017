"""Put a script's figures and tables into docs/."""

import re
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
import seaborn as sns

DOCS = Path(__file__).parents[1] / "docs"

sns.set_theme(
    "paper", "ticks", "colorblind", rc={"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
)


def panels(rows: int, columns: int, height: float = 2.8, **options: Any) -> tuple[Any, Any]:
    return plt.subplots(rows, columns, figsize=(7.2, height), layout="constrained", **options)


def figure(name: str, drawn: Any) -> None:
    drawn.savefig(DOCS / "figures" / f"{name}.png", dpi=130)
    print(f"docs/figures/{name}.png")


def table(name: str, rows: pd.DataFrame) -> None:
    """Replace what stands between `<!-- name -->` and `<!-- end -->`, in whichever page has them."""
    lines = [list(rows.columns), ["---"] * len(rows.columns), *rows.to_numpy().tolist()]
    block(name, "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines))


def block(name: str, text: str) -> None:
    place = re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.S)
    (page,) = (page for page in DOCS.glob("*.md") if place.search(page.read_text("utf-8")))
    page.write_text(place.sub(lambda _: f"{text}\n", page.read_text("utf-8"), count=1), "utf-8")
    print(f"docs/{page.name}: {name}")
