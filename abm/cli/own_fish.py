"""A user's class, from `--fish file.py:Class`."""

import hashlib
import sys
import traceback
import types
from pathlib import Path

from abm.base.errors import InputError

PREFIX = "fishabm_own_"


def load_fish(given: str | None) -> type | None:
    if given is None:
        return None
    from abm.base.files import user_path
    from abm.tables.files import read_bytes

    file, _, name = given.rpartition(":")
    if not (file and name.isidentifier()):
        raise InputError(f"--fish {given!r}: write it as file.py:Class")
    path = user_path(file)
    source = read_bytes(path)
    # Named by its content, so that --resume takes an edited file for another study.
    module = types.ModuleType(PREFIX + hashlib.sha256(source).hexdigest()[:16])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    sys.path.append(str(path.absolute().parent))  # as for a script, it may import its neighbours
    try:
        code = compile(source, str(path), "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path}: is not valid Python: {error}") from None
    exec(code, vars(module))
    if not isinstance(fish := getattr(module, name, None), type):
        raise InputError(f"--fish: {path} has no class named {name}")
    return fish


def neighbours_of(fish: type | None) -> list[str]:
    """The text of each module that its file has imported from beside itself."""
    if fish is None:
        return []
    from abm.parallel.packing import modules_of

    own = Path(sys.modules[fish.__module__].__file__ or "").absolute()
    files = (Path(module.__file__ or "").absolute() for module in modules_of([fish]))
    return sorted(file.read_text("latin-1") for file in files if file != own and own.parent in file.parents)


def fault_in_own_file(error: Exception) -> str | None:
    """In one line, if the error came through a file given with `--fish`."""
    frames = [
        pair
        for pair in traceback.walk_tb(error.__traceback__)
        if pair[0].f_globals.get("__name__", "").startswith(PREFIX)
    ]
    if not frames:
        return None
    frame, line = frames[-1]
    return f"{frame.f_code.co_filename}, line {line}: {type(error).__name__}: {error}"
