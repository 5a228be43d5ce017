"""Write the README's headline figures from the manual's generated tables."""

import re
from pathlib import Path

DOCS = Path(__file__).parent
README = DOCS.parent / "README.md"


def between_marks(name: str) -> re.Pattern[str]:
    return re.compile(rf"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.S)


def column(page: str, table: str, heading: str) -> dict[str, str]:
    """By each row's first cell."""
    (text,) = between_marks(table).findall((DOCS / page).read_text("utf-8"))
    headings, _, *rows = ([cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines())
    return {row[0]: row[headings.index(heading)] for row in rows}


def readme() -> str:
    error = "Largest relative error"
    cases = column("validation.md", "errors", error)
    reports = column("validation.md", "ss3", error) | column("validation.md", "ss3-seasons", error)
    agepro = max(float(gap[:-1]) for gap in column("validation.md", "agepro", "Largest gap").values())
    seconds = column("performance.md", "projections", "Seconds")
    casal2, noaa = cases["`casal2-andes-roughy`"], cases["`noaa-operating-model`"]
    first_line, eleven = "The README's projection, to its first line", "Eleven policies on `orange-roughy-sanctuary`"
    lines = [
        f"It matches Casal2 on a real roughy assessment to {casal2}, and NOAA's test model to {noaa}.",
        f"It replays {len(reports)} Stock Synthesis reports to {max(reports.values(), key=float)}, and gives the "
        f"percentiles of NOAA's AGEPRO examples to {agepro}% ([validation](docs/validation.md)).",
        f"On two cores the projection above answers in {seconds[first_line]} seconds, and eleven policies on a coast "
        f"with a sanctuary take {seconds[eleven]} ([performance](docs/performance.md)).",
    ]
    return between_marks("headlines").sub("".join(f"- {line}\n" for line in lines), README.read_text("utf-8"))


if __name__ == "__main__":
    README.write_text(readme(), "utf-8")
