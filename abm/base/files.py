"""Paths, renames and temporary folders that also work on Windows, where an open file cannot be moved or removed."""

import os
import tempfile
import time
from pathlib import Path

WAITS_S = (0.02, 0.1, 0.3, 1.0)


def move(source: Path, target: Path, *, replace: bool = False) -> None:
    """Rename a file or folder, trying again for a while, since a virus scanner often holds a new file for a moment."""
    rename = source.replace if replace else source.rename
    for wait_s in WAITS_S:
        try:
            rename(target)
            return
        except PermissionError:
            time.sleep(wait_s)
    rename(target)


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """Return a temporary folder. If it cannot be removed afterwards, that does not fail a study that is done."""
    return tempfile.TemporaryDirectory(prefix="fishabm-", ignore_cleanup_errors=True)


def user_path(path: str | os.PathLike[str]) -> Path:
    """Return a user's path with `~` read as the home folder, which only some shells do themselves."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on an unknown user)
