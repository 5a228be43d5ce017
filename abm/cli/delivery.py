"""Run a study for the command line: pick its folder, show progress, save it, and print the answer."""

import hashlib
import itertools
import json
import logging
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from abm.cli.terminal import print_json, progress_bar
from abm.errors import InputError
from abm.report.words import one_line

if TYPE_CHECKING:
    from abm.outcome import Outcome
    from abm.scenario.schema import Scenario

log = logging.getLogger("abm")
DEFAULT_HOME = Path("fishabm-output")
PLACEMENT = ("jobs", "scheduler")  # options that change where a study runs, and not its result


@dataclass(frozen=True)
class Delivery:
    context: typer.Context
    out: Path | None
    overwrite: bool
    as_json: bool
    resume: bool | None = None  # None for a study that keeps no batches

    def instant(self, study: Callable[..., "Outcome"], scenario: "Scenario", **options: Any) -> None:
        """For a study that is quick, and writes a folder only if asked."""
        from abm.report import folder as folders

        outcome = study(scenario, **options)
        if self.out is not None:
            folders.save(outcome, self.out, overwrite=self.overwrite, extra={"arguments": self.context.obj})
        self._show(outcome, self.out)

    def long(self, study: Callable[..., "Outcome"], scenario: "Scenario", **options: Any) -> "Outcome":
        from abm.report import folder as folders
        from abm.studies.runner import discard_checkpoint

        folder, extra = self.out or self._default_folder(scenario), {"arguments": self.context.obj}
        if self.resume is not None:
            extra["request"] = _request(scenario, options)
            if (
                self.resume
                and (folder / folders.RECORD).exists()
                and folders.read_record(folder).get("request") == extra["request"]
            ):
                log.info("this study had already finished")
                return self._show(folders.read(folder), folder)
        folders.require_free(folder, overwrite=self.overwrite)
        if self.resume is not None:
            options["checkpoint"] = self._checkpoint(folder)
        try:
            with progress_bar(str(self.context.info_name)) as progress:
                outcome = study(scenario, progress=progress, **options)
            if self.out is None and folder.exists():  # another run took the name meanwhile
                folder = self._default_folder(scenario)
            folders.save(outcome, folder, overwrite=self.overwrite, extra=extra)
        except KeyboardInterrupt:
            kept = self.resume is not None and options["checkpoint"].exists()
            print(f"fishabm: stopped{'; repeat the command with --resume to go on' * kept}", file=sys.stderr)
            raise typer.Exit(130) from None
        if self.resume is not None:
            discard_checkpoint(options["checkpoint"])
        return self._show(outcome, folder)

    def _default_folder(self, scenario: "Scenario") -> Path:
        """The first unused name; or to resume, the latest that was left unfinished."""
        stem = (
            f"{re.sub(r'[^A-Za-z0-9_-]+', '-', scenario.name).strip('-')[:60] or 'scenario'}-{self.context.info_name}"
        )
        unfinished = sorted(DEFAULT_HOME.glob(f"{stem}*.partial"), key=lambda path: path.stat().st_mtime)
        if self.resume and unfinished:
            return unfinished[-1].with_suffix("")
        names = (DEFAULT_HOME / (f"{stem}-{number}" if number > 1 else stem) for number in itertools.count(1))
        return next(name for name in names if not (name.exists() or _beside(name).exists()))

    def _checkpoint(self, folder: Path) -> Path:
        from abm.studies.runner import discard_checkpoint

        checkpoint = _beside(folder)
        if self.resume and not checkpoint.exists():
            log.info("no finished batches were found, so the study starts from the beginning")
        elif not self.resume and checkpoint.exists():
            if not self.overwrite:
                raise InputError(
                    f"{checkpoint}: holds an unfinished study; give --resume to go on, or --overwrite to drop it"
                )
            discard_checkpoint(checkpoint)
        return checkpoint

    def _show(self, outcome: "Outcome", folder: Path | None) -> "Outcome":
        if self.as_json:
            how = {key: value for key, value in outcome.settings.items() if key in ("engine", "seed")}
            print_json({"scenario": outcome.scenario.name, **how, **outcome.values, "out": folder and str(folder)})
        else:
            from abm.report.pages import as_text

            print(as_text(outcome))
            if folder is not None:
                print(one_line(f"Report: {folder / 'report.html'}"))
        return outcome


def _beside(folder: Path) -> Path:
    whole = folder if folder.name not in ("", "..") else folder.resolve()
    return whole.parent / f"{whole.name}.partial"


def _request(scenario: "Scenario", options: dict[str, Any]) -> str:
    """Tells whether a finished folder answers the same command."""
    from abm.scenario.load import to_toml

    asked = {name: value for name, value in options.items() if name not in PLACEMENT}
    return hashlib.sha256(json.dumps([to_toml(scenario), asked], sort_keys=True, default=str).encode()).hexdigest()
