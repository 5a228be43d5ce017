"""Load the user's own class of fish from `--fish file.py:Class`, and recognise errors that come from that file."""

import hashlib
import sys
import traceback
import types
from pathlib import Path

from abm.base.errors import InputError

MODULE_PREFIX = "fishabm_own_"  # of the name of the module that a user's file is run as


def load_fish(file_and_class: str | None) -> type | None:
    """Run the file that `--fish` names and return its class, or return None if that option was not given."""
    if file_and_class is None:
        return None
    from abm.base.files import user_path
    from abm.tables.files import read_bytes

    file, _, class_name = file_and_class.rpartition(":")
    if not (file and class_name.isidentifier()):
        raise InputError(f"--fish {file_and_class!r}: write it as file.py:Class")
    path = user_path(file)
    source = read_bytes(path)
    # The module is named by its content, so that --resume does not mistake an edited file for the same study.
    module = types.ModuleType(MODULE_PREFIX + hashlib.sha256(source).hexdigest()[:16])
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    sys.path.append(str(path.absolute().parent))  # like a script, it may import the files beside it
    try:
        code = compile(source, str(path), "exec", dont_inherit=True)
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{path}: is not valid Python: {error}") from None
    exec(code, vars(module))
    fish = getattr(module, class_name, None)
    if not isinstance(fish, type):
        raise InputError(f"--fish: {path} has no class named {class_name}")
    return fish


def sources_imported_beside(fish: type | None) -> list[str]:
    """Return the text of every other module that has been imported from the folder of a user's class, or under it."""
    if fish is None:
        return []
    from abm.parallel.packing import modules_of

    own_file = Path(sys.modules[fish.__module__].__file__ or "").absolute()
    files = [Path(module.__file__ or "").absolute() for module in modules_of([fish])]
    neighbours = [file for file in files if file != own_file and own_file.parent in file.parents]
    return sorted(file.read_text("latin-1") for file in neighbours)  # any bytes are valid in that encoding


def fault_in_own_file(error: Exception) -> str | None:
    """Describe an error by the last line of the `--fish` file that it came through, or return None if there is none."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if frame.f_globals.get("__name__", "").startswith(MODULE_PREFIX):
            return f"{frame.f_code.co_filename}, line {line}: {type(error).__name__}: {error}"
    return None
