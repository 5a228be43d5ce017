"""Renames and temporary folders that allow for Windows, where a file that is open can be neither moved nor removed."""

import os
import tempfile
import time
from pathlib import Path

WAITS_S = (0.02, 0.1, 0.3, 1.0)


def move(source: Path, target: Path, *, replace: bool = False) -> None:
    """A virus scanner or a syncing program often holds a new file for a moment, so try again."""
    rename = source.replace if replace else source.rename
    for wait_s in WAITS_S:
        try:
            rename(target)
            return
        except PermissionError:
            time.sleep(wait_s)
    rename(target)


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """Failing to tidy it away must not fail a study that is done."""
    return tempfile.TemporaryDirectory(prefix="fishabm-", ignore_cleanup_errors=True)


def user_path(path: str | os.PathLike[str]) -> Path:
    """With `~` as the home folder, which only some shells see to."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises on an unknown user)
