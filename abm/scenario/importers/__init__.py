"""Other programs' files, as ordinary scenarios. Each program's quirks stay in its own folder."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from abm.tables.source import naming


def assessment_in(path: Path) -> Path | None:
    """The Report.sso of a Stock Synthesis folder."""
    with suppress(OSError, ValueError):
        return next((file for file in sorted(path.iterdir()) if file.name.casefold() == "report.sso"), None)
    return None


def import_text(text: str, path: Path) -> dict[str, Any] | None:
    """A scenario's data, if this is the text of another program's file. An importer is loaded only when needed."""
    if path.suffix.casefold() == ".sso" or re.match(r"\s*#?(SS-)?V3\.\d\d.*Stock_Synthesis", text):
        from abm.scenario.importers.ss3.scenario import import_report

        with naming(path):
            return import_report(text, path)
    if path.suffix.casefold() == ".inp" or re.match(r"\s*AGEPRO VERSION", text):
        from abm.scenario.importers.agepro.scenario import import_input

        with naming(path):
            return import_input(text, path)
    return None
