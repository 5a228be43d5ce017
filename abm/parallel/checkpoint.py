"""Keep a study's finished batches in a folder, so that a stopped study can go on from them.

The folder holds an `.npz` file for each batch, and a small JSON file that says which study they belong to.
"""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError, unwritable
from abm.base.files import move

STUDY_FILE = "fishabm-study.json"
DRAFT_FILE = "fishabm-draft"
ANY_BATCH_FILE = "batch-*.npz"


class ClusterFailure(InputError):
    """The cluster failed through no fault of the study, which can be resumed once the cluster is mended."""


class BatchOnDisk(Mapping[str, Array]):
    """The arrays of a batch's file by name, each read only when it is asked for."""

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


def batch_path(folder: Path, stage: int, number: int) -> Path:
    """Return the file of a batch. A stage is a list of tasks that are run together, such as a round of a search."""
    return folder / f"batch-{stage}-{number}.npz"


def read_study(folder: Path) -> dict[str, Any]:
    """Return the seed and fingerprint of the study that has batches in a folder, or an empty dict if none has.

    The fingerprint is a digest of the study's scenario, options and seed, and of the versions that ran it.
    """
    path = folder / STUDY_FILE
    try:
        return dict(json.loads(path.read_text("utf-8"))) if path.exists() else {}
    except (ValueError, TypeError):
        raise InputError(f"{path}: is damaged; remove its folder and start again") from None


def write_batch(path: Path, arrays: Mapping[str, Any], study: Mapping[str, Any]) -> None:
    """Write a batch, and before a folder's first batch the seed and fingerprint of its `study`.

    Each file is written under another name and then renamed, so that a kill never leaves half a file.
    """
    folder = path.parent
    draft = folder / DRAFT_FILE
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / STUDY_FILE).exists():
            _discard_batches(folder)  # nothing says whose they are
            draft.write_text(json.dumps(study), "utf-8")
            move(draft, folder / STUDY_FILE, replace=True)
        with draft.open("wb") as file:
            np.savez(file, **arrays)
        move(draft, path, replace=True)
    except OSError as error:
        if folder.is_dir() and not any(folder.glob(ANY_BATCH_FILE)):
            discard_checkpoint(folder)  # there is nothing to resume from
        raise unwritable(folder, error) from None


def is_undamaged(path: Path) -> bool:
    """Say whether a batch's file passes its checksums. A power cut or a bad copy can damage a well-written file."""
    try:
        with zipfile.ZipFile(path) as batch:
            return bool(batch.namelist()) and batch.testzip() is None
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        return False


def discard_checkpoint(folder: Path) -> None:
    """Remove a study's batches, and their folder if nothing else is in it."""
    with suppress(OSError):  # on Windows another program may hold a file; that is no reason to fail a finished study
        for name in (STUDY_FILE, DRAFT_FILE):
            (folder / name).unlink(missing_ok=True)
        _discard_batches(folder)
        folder.rmdir()


def _discard_batches(folder: Path) -> None:
    for path in folder.glob(ANY_BATCH_FILE):
        path.unlink(missing_ok=True)
