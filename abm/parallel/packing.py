"""Pickle a task for a worker, and run it there.

The user's code travels with the task as it is in memory, since a worker that imported it would get what is on disk.
"""

import os
import pickle
import site
import sys
import sysconfig
import threading
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
import threadpoolctl

from abm.base.arrays import Array

LIBRARIES = ("abm", "mesa", "numpy", "pandas", "scipy", *sys.stdlib_module_names)  # a worker imports these itself
LARGE_BLOCK_BYTES = 30_000_000  # just under the most that glibc adapts to, which is 32 MiB

Task = Callable[[], Mapping[str, Array]]
"""A batch of work: a function without arguments that returns arrays by name."""

_registry_lock = threading.Lock()  # cloudpickle's registry of modules to send by value is global


def modules_of(own_code: Sequence[Any]) -> list[ModuleType]:
    """Return the modules that must travel with the user's classes and functions.

    They are the modules that define them, and every other imported module that is not an installed library.
    """
    if not own_code:
        return []
    defining_modules = set()
    for given in own_code:
        code = getattr(given, "func", given)  # the function inside a functools.partial
        definitions = code.__mro__ if isinstance(code, type) else (code, *type(code).__mro__)
        defining_modules |= {getattr(definition, "__module__", None) for definition in definitions}

    folders = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    library_folders = tuple(map(os.path.normcase, folders))  # Windows spells it both Lib and lib
    modules = []
    for name, module in list(sys.modules.items()):
        if type(module) is not ModuleType or module.__name__ != name or name.partition(".")[0] in LIBRARIES:
            continue
        file = vars(module).get("__file__") or ""
        if not file.endswith(".py"):
            continue
        is_installed = os.path.normcase(file).startswith(library_folders)
        if name in defining_modules or not is_installed:
            modules.append(module)
    return modules


def pack(task: Task, modules: Sequence[ModuleType]) -> bytes:
    """Pickle a task, with whatever it uses from `modules` by value. A worker would otherwise import that by name."""
    import cloudpickle  # only a study that uses workers need wait for it

    with _registry_lock:
        already_registered = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in modules if module.__name__ not in already_registered]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(task)
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


def run_packed(packed: bytes) -> Mapping[str, Array] | None:
    """Run a pickled task on a worker, and return its arrays, or None if it fails.

    The study then runs a failed task in its own process, so that no exception has to survive being pickled.
    """
    try:
        return run_on_one_thread(pickle.loads(packed))
    except (Exception, SystemExit):
        return None


def run_on_one_thread(task: Task) -> Mapping[str, Array]:
    """Run a task with linear algebra held to a single thread.

    Threaded linear algebra rounds differently, and results must not depend on where a batch ran.
    """
    # Once Linux's memory allocator (glibc) has seen a block this large freed, it keeps the memory of freed arrays for
    # reuse, instead of returning it to the system at every step. That saves a quarter of the time of
    # `project orange-roughy-sanctuary`. The block is never touched, so it costs nothing.
    np.empty(LARGE_BLOCK_BYTES, np.uint8)
    with _thread_pools().limit(limits=1):
        return task()


@cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()
