"""Run a study for the command line: pick its folder, show progress, save it, and print the answer."""

import hashlib
import json
import logging
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import typer

from abm.base.dotted_keys import warn_if_unused
from abm.base.errors import InputError
from abm.base.files import user_path
from abm.base.locks import FolderTaken, holds_anything, owning
from abm.base.outcome import Outcome, with_remarks
from abm.base.words import file_name, one_line, quoted
from abm.cli.own_fish import neighbours_of
from abm.cli.terminal import print_json, progress_bar
from abm.models.scenario import Scenario
from abm.parallel.runner import discard_checkpoint
from abm.report import folder as folders
from abm.report.pages import step_after
from abm.report.text import as_text
from abm.scenario.load import parse_settings
from abm.scenario.writing import to_toml

log = logging.getLogger("abm")
DEFAULT_HOME = Path("fishabm-output")
PLACEMENT = ("jobs", "scheduler")  # options that change where a study runs, and not its result
SECONDS_WORTH_RESUMING = 3  # a study that fails sooner than this leaves no checkpoint
LIMITS = ("soft", "hard", "target", "overfishing")
CHANGES_THE_SCENARIO = ("settings", *LIMITS, "fixed_catch", "fixed_f")
Study = Callable[..., Outcome[Scenario]]
T = TypeVar("T")


@dataclass(frozen=True)
class StudyCommand:
    context: typer.Context
    out: Path | None
    overwrite: bool
    as_json: bool
    resume: bool | None = None  # None for a study that keeps no batches
    report: bool = True

    def instant(self, study: Study, scenario: Scenario, **options: Any) -> None:
        """For a study that is quick, and writes a folder only if asked."""
        if self.out is None:
            self._show(self._answer(study, scenario, options), None)
            return
        folder = user_path(self.out)
        with owning(folder):
            folders.require_free(folder, overwrite=self.overwrite)
            outcome = self._answer(study, scenario, options)
            self._say_the_answer(outcome)
            self._save(outcome, folder, {"arguments": self.context.obj})
        self._end(outcome, folder)

    def long(self, study: Study, scenario: Scenario, **options: Any) -> Outcome[Scenario]:
        if self.out is not None:
            folder = user_path(self.out)
            with owning(folder):
                return self._into(folder, study, scenario, options)
        if self.resume:
            for folder in self._unfinished_folders(scenario):
                try:
                    with owning(folder):
                        return self._into(folder, study, scenario, options)
                except FolderTaken:
                    continue
        return self._in_a_new_folder(scenario, lambda folder: self._into(folder, study, scenario, options))

    def _into(self, folder: Path, study: Study, scenario: Scenario, options: dict[str, Any]) -> Outcome[Scenario]:
        """Run the study into a folder that this process owns."""
        extra, checkpoint = {"arguments": self.context.obj}, _beside(folder)
        if self.resume is not None:
            extra["request"] = _request(scenario, options)
            options = options | {"checkpoint": checkpoint}
        has_record = (folder / folders.RECORD).exists()
        if self.resume and has_record and folders.read_record(folder).get("request") == extra["request"]:
            log.info("this study had already finished")
            return self._show(folders.read(folder), folder)
        folders.require_free(folder, overwrite=self.overwrite)
        if self.resume is not None:
            self._prepare(checkpoint)
        starts_afresh = self.resume is not None and not checkpoint.exists()
        began = time.monotonic()
        try:
            with progress_bar(str(self.context.info_name)) as progress:
                outcome = self._answer(study, scenario, options | {"progress": progress})
            self._say_the_answer(outcome)
            self._save(outcome, folder, extra)
        except KeyboardInterrupt:
            advice = "; repeat the command with --resume to go on" if checkpoint.exists() else ""
            print(f"fishabm: stopped{advice}", file=sys.stderr)
            raise typer.Exit(130) from None
        except Exception:
            # Little work is lost, and the corrected command is then not refused as that of an unfinished study.
            if starts_afresh and time.monotonic() - began < SECONDS_WORTH_RESUMING:
                with suppress(InputError), owning(checkpoint):
                    discard_checkpoint(checkpoint)
            raise
        if self.resume is not None:
            discard_checkpoint(checkpoint)
        return self._end(outcome, folder)

    def _answer(self, study: Study, scenario: Scenario, options: dict[str, Any]) -> Outcome[Scenario]:
        @with_remarks
        def checked_for_idle_settings() -> Outcome[Scenario]:
            outcome = study(scenario, **options)
            settings = parse_settings(self.context.params.get("settings") or [])
            settings |= {f"limits.{name}": self.context.params.get(name) for name in LIMITS}
            warn_if_unused([key for key, value in settings.items() if value is not None], outcome.unused)
            return outcome

        return checked_for_idle_settings()

    def _next(self, outcome: Outcome[Scenario], folder: Path | None) -> tuple[str, str] | None:
        """Why, and the command. A scenario that options have changed is named by the result's own copy."""
        if (step := step_after(outcome)) is None:
            return None
        given = self.context.params
        stock = [given.get("scenario") or given["scenarios"][0]]
        if folder and (step.needs_the_result or any(given.get(name) for name in CHANGES_THE_SCENARIO)):
            stock = [(folder / "scenario.toml").as_posix()]
        else:
            stock += [part for setting in given.get("settings") or () for part in ("--set", setting)]
        if given.get("fish") and step.command in ("run", "project", "explore"):
            stock += ["--fish", given["fish"]]
        flags = {parameter.name: parameter.opts[0] for parameter in self.context.command.params}
        stock += [
            part for name in step.keeps if given.get(name) is not None for part in (flags[name], str(given[name]))
        ]
        return step.why, " ".join(["fishabm", step.command, *map(quoted, stock), step.options]).strip()

    def _save(self, outcome: Outcome[Scenario], folder: Path, extra: dict[str, Any]) -> None:
        """If the folder turns out not to take the result, keep it in another rather than lose the work."""

        def rescue(other: Path) -> Path:
            folders.save(outcome, other, extra=extra, report=self.report)
            return other

        try:
            folders.save(
                outcome,
                folder,
                overwrite=self.overwrite,
                extra=extra | {"next": self._next(outcome, folder)},
                report=self.report,
            )
        except InputError as problem:
            try:
                other = self._in_a_new_folder(outcome.scenario, rescue)
            except InputError:
                raise problem from None
            raise InputError(f"{problem}. The result is in {other} instead") from None

    def _stem(self, scenario: Scenario) -> str:
        return f"{file_name(scenario.name)}-{self.context.info_name}"

    def _unfinished_folders(self, scenario: Scenario) -> list[Path]:
        """The latest first."""
        checkpoints = DEFAULT_HOME.glob(f"{self._stem(scenario)}*.partial")
        return [path.with_suffix("") for path in sorted(checkpoints, key=lambda path: -path.stat().st_mtime)]

    def _in_a_new_folder(self, scenario: Scenario, work: Callable[[Path], T]) -> T:
        """Do the work while owning the first default name that is neither used nor owned."""
        number = 0
        while True:
            number += 1
            folder = DEFAULT_HOME / (f"{self._stem(scenario)}-{number}" if number > 1 else self._stem(scenario))
            with suppress(FolderTaken), owning(folder):
                if not (holds_anything(folder) or _beside(folder).exists()):
                    return work(folder)

    def _prepare(self, checkpoint: Path) -> None:
        if self.resume and not checkpoint.exists():
            log.info("no finished batches of this study were found, so it starts from the beginning")
        elif not self.resume and checkpoint.exists():
            if not self.overwrite:
                raise InputError(
                    f"{checkpoint}: holds an unfinished study; give --resume to go on, or --overwrite to drop it"
                )
            with owning(checkpoint):
                discard_checkpoint(checkpoint)

    def _show(self, outcome: Outcome[Scenario], folder: Path | None) -> Outcome[Scenario]:
        self._say_the_answer(outcome)
        return self._end(outcome, folder)

    def _say_the_answer(self, outcome: Outcome[Scenario]) -> None:
        """Before anything is written or drawn. A reader that then leaves, as `head` does, must not lose the rest."""
        if not self.as_json:
            with suppress(BrokenPipeError):
                print(as_text(outcome), end="\n\n", flush=True)

    def _end(self, outcome: Outcome[Scenario], folder: Path | None) -> Outcome[Scenario]:
        if self.as_json:
            how = {key: value for key, value in outcome.settings.items() if key in ("engine", "seed")}
            where = {"warnings": outcome.warnings, "out": folder and str(folder)}
            answer = {"scenario": outcome.scenario.name, **how, **outcome.values, **where}
            if outcome.notes:  # `check` has notes of its own
                answer["notes"] = [*outcome.values.get("notes", ()), *outcome.notes]
            print_json(answer)
            return outcome
        if folder is not None and (folder / "report.html").exists():
            print(one_line(f"Report: {folder / 'report.html'}"))
        elif folder is not None:
            print(one_line(f"Tables: {folder}. For its report: fishabm report {quoted(str(folder))}"))
        if step := self._next(outcome, folder):
            print(one_line(": ".join(step)))
        return outcome


def _beside(folder: Path) -> Path:
    whole = folder if folder.name not in ("", "..") else folder.resolve()
    return whole.parent / f"{whole.name}.partial"


def _request(scenario: Scenario, options: dict[str, Any]) -> str:
    """Tells whether a finished folder answers the same command."""
    asked = {name: value for name, value in options.items() if name not in PLACEMENT}
    if neighbours := neighbours_of(options.get("fish")):
        asked["neighbours"] = neighbours
    return hashlib.sha256(json.dumps([to_toml(scenario), asked], sort_keys=True, default=str).encode()).hexdigest()
