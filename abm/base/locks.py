"""Ownership of a folder, through a lock that the system releases when its process ends."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from abm.base.errors import InputError, unwritable
from abm.base.remarks import warn

INNER_LOCK = ".fishabm-lock"


class FolderTaken(InputError):
    """The folder belongs to another study, running or unfinished."""


@contextmanager
def owning(folder: Path) -> Iterator[None]:
    """Hold a folder, which need not exist, against every other study. Nothing is left behind afterwards."""
    real_path = Path(os.path.realpath(folder))
    places = (real_path, *real_path.parents)
    yet_to_be_made = [place for place in places if not os.path.exists(place)]  # noqa: PTH110 (it never raises)
    with ExitStack() as cleanup:
        cleanup.callback(_remove_if_empty, yet_to_be_made)
        try:
            try:  # The lock goes beside the folder if it can, so that the folder can be renamed into place.
                path = real_path.parent / f".{real_path.name}.lock"
                descriptor = _locked(path, folder)
            except OSError:  # It goes inside where no file can be made beside it, as for a home folder or in C:\.
                path = real_path / INNER_LOCK
                descriptor = _locked(path, folder)
        except OSError as error:
            raise unwritable(folder, error) from None
        cleanup.callback(_release, descriptor, path)
        yield


def _locked(path: Path, folder: Path) -> int:
    """Lock the file at a path, and return its descriptor. Refuse the folder if another study has the lock."""
    while True:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        except FileNotFoundError:
            if path.parent.exists():
                raise
            continue  # another study has just tidied the parent away
        try:
            is_free = filelock.lock_descriptor(descriptor, blocking=False)
        except OSError:
            warn(f"{folder}: its file system has no locks, so do not run two studies into it at once")
            return descriptor
        # The last owner removes the file, and a lock on a removed file keeps nobody out.
        with suppress(FileNotFoundError):
            if is_free and os.path.samestat(os.fstat(descriptor), path.stat()):
                return descriptor
        os.close(descriptor)
        if not is_free:
            raise FolderTaken(f"{folder}: is in use by a study that is still running; wait, or choose another folder")


def _release(descriptor: int, path: Path) -> None:
    """Remove a lock's file and close it."""
    try:
        path.unlink()
    except OSError:
        # Windows removes no file that is open. If the next owner has opened it by now, it rightly stays.
        os.close(descriptor)
        with suppress(OSError):
            path.unlink()
    else:
        os.close(descriptor)


def _remove_if_empty(folders: list[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()


def holds_anything(folder: Path) -> bool:
    """Return whether anything is at this path, other than a folder that holds only its own lock."""
    return folder.exists() and not (folder.is_dir() and all(path.name == INNER_LOCK for path in folder.iterdir()))
