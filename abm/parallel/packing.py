"""Send a task to another process together with the user's code as it is now, not as it is on disk."""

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

Task = Callable[[], Mapping[str, Array]]
LIBRARIES = ("abm", "mesa", "numpy", "pandas", "scipy", *sys.stdlib_module_names)
_packing = threading.Lock()  # cloudpickle's list of modules to send whole is global


def modules_of(own_code: Sequence[Any]) -> list[ModuleType]:
    """The modules that define these classes and functions, and all others that are not installed libraries."""
    if not own_code:
        return []
    defining = set()
    for thing in own_code:
        thing = getattr(thing, "func", thing)  # a functools.partial
        ancestors = thing.__mro__ if isinstance(thing, type) else (thing, *type(thing).__mro__)
        defining |= {getattr(ancestor, "__module__", None) for ancestor in ancestors}
    folders = (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    installed = tuple(map(os.path.normcase, folders))  # Windows spells Lib both ways
    found = []
    for name, module in list(sys.modules.items()):
        if type(module) is not ModuleType or module.__name__ != name or name.partition(".")[0] in LIBRARIES:
            continue
        file = vars(module).get("__file__") or ""
        if file.endswith(".py") and (name in defining or not os.path.normcase(file).startswith(installed)):
            found.append(module)
    return found


def pack(task: Task, modules: Sequence[ModuleType]) -> bytes:
    """What the task uses from `modules` travels by value. A worker would otherwise import it by name."""
    import cloudpickle  # only workers need it

    with _packing:
        already = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in modules if module.__name__ not in already]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(task)
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


def run_packed(packed: bytes) -> Mapping[str, Array] | None:
    """None if the task fails. The caller then runs it itself, so that no exception has to survive the journey."""
    try:
        return run_on_one_thread(pickle.loads(packed))
    except (Exception, SystemExit):
        return None


@cache
def _thread_pools() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


def run_on_one_thread(task: Task) -> Mapping[str, Array]:
    """Threaded linear algebra rounds differently, and results must not depend on where a batch ran."""
    # Once glibc has seen a block this large freed, it stops handing each step's arrays back to the system, only to
    # fault them in again. That was a quarter of a worker's time. The block is never touched, so it costs nothing.
    np.empty(30_000_000, np.uint8)
    with _thread_pools().limit(limits=1):
        return task()
