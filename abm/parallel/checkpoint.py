"""A study's finished batches, on disk."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError, unwritable
from abm.base.files import move

STUDY_FILE, DRAFT_FILE = "fishabm-study.json", "fishabm-draft"


@dataclass(frozen=True)
class IfLong:
    """A checkpoint folder that is written only once a study proves long, or is stopped."""

    folder: Path

    def __fspath__(self) -> str:
        return str(self.folder)


class BatchOnDisk(Mapping[str, Array]):
    """Each array is read when it is asked for."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def __getitem__(self, name: str) -> Array:
        with np.load(self.path) as arrays:
            return arrays[name]

    def __iter__(self) -> Iterator[str]:
        with np.load(self.path) as arrays:
            return iter(arrays.files)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def read_study(folder: Path) -> dict[str, Any]:
    """The seed and fingerprint of the study that has batches here; empty if none has."""
    path = folder / STUDY_FILE
    try:
        return dict(json.loads(path.read_text("utf-8"))) if path.exists() else {}
    except (ValueError, TypeError):
        raise InputError(f"{path}: is damaged; remove its folder and start again") from None


def write_batch(path: Path, arrays: Mapping[str, Any], study: Mapping[str, Any]) -> None:
    """Written under another name and then renamed, so that a kill never leaves half a batch."""
    folder = path.parent
    draft = folder / DRAFT_FILE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / STUDY_FILE).exists():
            discard_batches(folder)  # nothing says whose they are
            draft.write_text(json.dumps(study), "utf-8")
            move(draft, folder / STUDY_FILE, replace=True)
        with draft.open("wb") as file:
            np.savez(file, **arrays)
        move(draft, path, replace=True)
    except OSError as error:
        if folder.is_dir() and not any(folder.glob("batch-*.npz")):
            discard_checkpoint(folder)  # there is nothing to resume from
        raise unwritable(folder, error) from None


def is_whole(path: Path) -> bool:
    """A power cut or a bad copy can damage a batch that was written properly."""
    try:
        with zipfile.ZipFile(path) as batch:
            return bool(batch.namelist()) and batch.testzip() is None
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


def discard_batches(folder: Path) -> None:
    for path in folder.glob("batch-*.npz"):
        path.unlink(missing_ok=True)


def discard_checkpoint(folder: Path) -> None:
    """Remove a study's batches, and their folder if nothing else is in it."""
    with suppress(OSError):  # on Windows another program may hold one; that is no reason to fail a finished study
        for name in (STUDY_FILE, DRAFT_FILE):
            (folder / name).unlink(missing_ok=True)
        discard_batches(folder)
        folder.rmdir()
