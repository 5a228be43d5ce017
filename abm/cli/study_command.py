"""Run a study for the command line: pick its folder, show progress, print the answer, and save it."""

import hashlib
import itertools
import json
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from abm.base.dotted_keys import warn_if_unused
from abm.base.errors import InputError
from abm.base.files import user_path
from abm.base.locks import FolderTaken, holds_anything, owning
from abm.base.outcome import Outcome
from abm.base.remarks import keeping_remarks
from abm.base.words import file_name, one_line, quoted
from abm.cli.own_fish import sources_imported_beside
from abm.cli.terminal import STOPPED_STATUS, print_json, progress_bar
from abm.models.scenario import Scenario
from abm.parallel.checkpoint import ClusterFailure, discard_checkpoint
from abm.report import folder as folders
from abm.report.pages import next_command
from abm.report.text import as_text
from abm.scenario.load import parse_settings
from abm.scenario.writing import to_toml

DEFAULT_PARENT = Path("fishabm-output")  # of the output folders, when there is no --out
SECONDS_WORTH_RESUMING = 3  # a study that fails sooner than this leaves no checkpoint, unless it lost its cluster
WORKER_OPTIONS = ("jobs", "scheduler")  # they change where a study runs, and not its result
LIMIT_OPTIONS = ("soft", "hard", "target", "overfishing")  # each sets the key of its name in `[limits]`
OPTIONS_THAT_CHANGE_THE_SCENARIO = ("settings", *LIMIT_OPTIONS, "fixed_catch", "fixed_f")
COMMANDS_THAT_KEEP_THE_FISH = ("run", "project", "explore")  # when they are suggested as the next step

Study = Callable[..., Outcome[Scenario]]

log = logging.getLogger("abm")


@dataclass(frozen=True)
class StudyCommand:
    """A command that runs a study, with the options that say what to do with the outcome."""

    context: typer.Context  # its `obj` is the whole command line, and its `params` every option's value
    out: Path | None
    overwrite: bool
    as_json: bool
    can_resume: bool  # whether the study keeps its batches in a checkpoint
    resume: bool
    report: bool

    def run_quick(self, study: Study, scenario: Scenario, options: dict[str, Any]) -> Outcome[Scenario]:
        """Run a study that shows no progress, and writes a folder only if `--out` is given."""
        folder = None if self.out is None else user_path(self.out)
        if folder is None:
            outcome = self._call_study(study, scenario, options)
            self._print_answer(outcome)
        else:
            with owning(folder):
                folders.require_free(folder, overwrite=self.overwrite)
                outcome = self._call_study(study, scenario, options)
                self._print_answer(outcome)
                self._save(outcome, folder, {"arguments": self.context.obj})
        self._print_ending(outcome, folder)
        return outcome

    def run_long(self, study: Study, scenario: Scenario, options: dict[str, Any]) -> Outcome[Scenario]:
        """Run a study that shows its progress and always writes a folder.

        The folder is `--out`, or else with `--resume` that of the same study left unfinished, or else a new folder.
        """
        if self.out is not None:
            folder = user_path(self.out)
            with owning(folder):
                return self._run_into(folder, study, scenario, options)
        if self.resume:
            for folder in self._unfinished_folders(scenario):
                with suppress(FolderTaken), owning(folder):  # it is taken if it is running, or is another study's
                    return self._run_into(folder, study, scenario, options)
        with self._owning_a_new_folder(scenario) as folder:
            return self._run_into(folder, study, scenario, options)

    def _run_into(self, folder: Path, study: Study, scenario: Scenario, options: dict[str, Any]) -> Outcome[Scenario]:
        """Run a long study into a folder that this process owns."""
        checkpoint = _checkpoint_of(folder)
        how_it_was_run = {"arguments": self.context.obj}
        if self.can_resume:
            how_it_was_run["request"] = _request_digest(scenario, options)
            options = options | {"checkpoint": checkpoint}
        if self.resume and _holds_the_answer(folder, how_it_was_run["request"]):
            log.info("this study had already finished")
            outcome = folders.read(folder)
            self._print_answer(outcome)
        else:
            folders.require_free(folder, overwrite=self.overwrite)
            with self._managing_checkpoint(checkpoint):
                with progress_bar(str(self.context.info_name)) as progress:
                    outcome = self._call_study(study, scenario, options | {"progress": progress})
                self._print_answer(outcome)
                self._save(outcome, folder, how_it_was_run)
        self._print_ending(outcome, folder)
        return outcome

    @contextmanager
    def _managing_checkpoint(self, checkpoint: Path) -> Iterator[None]:
        """Deal with any earlier checkpoint before the work, and afterwards keep it only if it is worth resuming."""
        if self.can_resume:
            self._prepare_checkpoint(checkpoint)
        starts_afresh = self.can_resume and not checkpoint.exists()
        start_time = time.monotonic()
        try:
            yield
        except KeyboardInterrupt:
            advice = "; repeat the command with --resume to go on" if checkpoint.exists() else ""
            print(f"fishabm: stopped{advice}", file=sys.stderr)
            raise typer.Exit(STOPPED_STATUS) from None
        except ClusterFailure:
            raise  # its message tells the user to resume, so the batches stay however few they are
        except Exception:
            # Little work is lost, and the corrected command is then not refused as that of an unfinished study.
            if starts_afresh and time.monotonic() - start_time < SECONDS_WORTH_RESUMING:
                with suppress(InputError), owning(checkpoint):
                    discard_checkpoint(checkpoint)
            raise
        if self.can_resume:
            discard_checkpoint(checkpoint)

    def _prepare_checkpoint(self, checkpoint: Path) -> None:
        """Refuse an earlier checkpoint unless `--resume` goes on from it or `--overwrite` drops it."""
        if self.resume and not checkpoint.exists():
            log.info("no finished batches of this study were found, so it starts from the beginning")
        elif not self.resume and checkpoint.exists():
            if not self.overwrite:
                raise InputError(
                    f"{checkpoint}: holds an unfinished study; give --resume to go on, or --overwrite to drop it"
                )
            with owning(checkpoint):
                discard_checkpoint(checkpoint)

    def _call_study(self, study: Study, scenario: Scenario, options: dict[str, Any]) -> Outcome[Scenario]:
        """Return the study's outcome with its remarks, and a warning for each key that was set to no effect."""
        with keeping_remarks() as remarks:
            outcome = study(scenario, **options)
            settings = parse_settings(self.context.params.get("settings") or [])
            settings |= {f"limits.{name}": self.context.params.get(name) for name in LIMIT_OPTIONS}
            warn_if_unused([key for key, value in settings.items() if value is not None], outcome.unused)
        return outcome.with_remarks(remarks)

    def _save(self, outcome: Outcome[Scenario], folder: Path, how_it_was_run: dict[str, Any]) -> None:
        """Save the outcome. If its folder turns out not to take it, keep it in another rather than lose the work."""
        try:
            extra = how_it_was_run | {"next": self._next_step(outcome, folder)}
            folders.save(outcome, folder, overwrite=self.overwrite, extra=extra, report=self.report)
        except InputError as problem:
            try:
                with self._owning_a_new_folder(outcome.scenario) as other_folder:
                    folders.save(outcome, other_folder, extra=how_it_was_run, report=self.report)
            except InputError:
                raise problem from None
            raise InputError(f"{problem}. The result is in {other_folder} instead") from None

    def _default_name(self, scenario: Scenario) -> str:
        return f"{file_name(scenario.name)}-{self.context.info_name}"

    def _unfinished_folders(self, scenario: Scenario) -> list[Path]:
        """Return the default folders of this scenario and command that have a checkpoint, the latest first."""
        checkpoints = DEFAULT_PARENT.glob(f"{self._default_name(scenario)}*.partial")
        latest_first = sorted(checkpoints, key=lambda checkpoint: -checkpoint.stat().st_mtime)
        return [checkpoint.with_suffix("") for checkpoint in latest_first]

    @contextmanager
    def _owning_a_new_folder(self, scenario: Scenario) -> Iterator[Path]:
        """Own the first default folder that is neither used nor owned by another study."""
        name = self._default_name(scenario)
        for number in itertools.count(1):
            folder = DEFAULT_PARENT / (name if number == 1 else f"{name}-{number}")
            with ExitStack() as ownership:
                try:
                    ownership.enter_context(owning(folder))
                except FolderTaken:
                    continue
                if not (holds_anything(folder) or _checkpoint_of(folder).exists()):
                    yield folder
                    return

    def _print_answer(self, outcome: Outcome[Scenario]) -> None:
        """Print the answer in words, which comes before anything is written or drawn."""
        if not self.as_json:
            with suppress(BrokenPipeError):  # the result must still be saved if the reader leaves, as `head` does
                print(as_text(outcome), end="\n\n", flush=True)

    def _print_ending(self, outcome: Outcome[Scenario], folder: Path | None) -> None:
        """Print where the result is and what to run next, or with `--json` the whole summary."""
        if self.as_json:
            print_json(_json_summary(outcome, folder))
            return
        if folder is not None and (folder / "report.html").exists():
            print(one_line(f"Report: {folder / 'report.html'}"))
        elif folder is not None:
            print(one_line(f"Tables: {folder}. For its report: fishabm report {quoted(str(folder))}"))
        if step := self._next_step(outcome, folder):
            print(one_line(": ".join(step)))

    def _next_step(self, outcome: Outcome[Scenario], folder: Path | None) -> tuple[str, str] | None:
        """Return why to go on and the command to go on with, or None if the outcome suggests no next step."""
        step = next_command(outcome)
        if step is None:
            return None
        given = self.context.params
        was_changed = any(given.get(name) for name in OPTIONS_THAT_CHANGE_THE_SCENARIO)
        if folder and (step.needs_the_result or was_changed):
            arguments = [(folder / "scenario.toml").as_posix()]  # the result's own copy has the changes in it
        else:
            arguments = [given.get("scenario") or given["scenarios"][0]]
            for setting in given.get("settings") or ():
                arguments += ["--set", setting]
        if given.get("fish") and step.command in COMMANDS_THAT_KEEP_THE_FISH:
            arguments += ["--fish", given["fish"]]
        flags = {parameter.name: parameter.opts[0] for parameter in self.context.command.params}
        for name in step.keeps:
            if given.get(name) is not None:
                arguments += [flags[name], str(given[name])]
        return step.why, " ".join(["fishabm", step.command, *map(quoted, arguments), step.options]).strip()


def _json_summary(outcome: Outcome[Scenario], folder: Path | None) -> dict[str, Any]:
    engine_and_seed = {key: value for key, value in outcome.settings.items() if key in ("engine", "seed")}
    summary = {
        "scenario": outcome.scenario.name,
        **engine_and_seed,
        **outcome.values,
        "warnings": outcome.warnings,
        "out": None if folder is None else str(folder),
    }
    if outcome.notes:
        summary["notes"] = [*outcome.values.get("notes", ()), *outcome.notes]  # `check` has notes among its values
    return summary


def _checkpoint_of(folder: Path) -> Path:
    """Return the folder, beside an output folder, that holds its study's batches until it is finished."""
    named_folder = folder.resolve() if folder.name in ("", "..") else folder
    return named_folder.parent / f"{named_folder.name}.partial"


def _request_digest(scenario: Scenario, options: dict[str, Any]) -> str:
    """Return a digest of what a command asks, which tells whether a finished folder answers the same command."""
    deciding = {name: value for name, value in options.items() if name not in WORKER_OPTIONS}
    if neighbours := sources_imported_beside(options.get("fish")):
        deciding["neighbours"] = neighbours
    return hashlib.sha256(json.dumps([to_toml(scenario), deciding], sort_keys=True, default=str).encode()).hexdigest()


def _holds_the_answer(folder: Path, request_digest: str) -> bool:
    return (folder / folders.RECORD).exists() and folders.read_record(folder).get("request") == request_digest
