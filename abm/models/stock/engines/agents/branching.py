"""Copies of a model part-way through its run, for policies that share its past and for rehearsals."""

import io
import pickle
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, TypeVar

from abm.coast.animals import collector_paused
from abm.models.stock.engines.agents.fish import FishModel

M = TypeVar("M", bound=FishModel)
NOT_COPIED = (type, FunctionType, ModuleType)  # so that a class or a lambda of the user's need not have a name


def branches_of(model: M) -> Callable[[], M] | None:
    """Makes a copy as it is now, at each call. None if the user's fish hold something like an open file."""
    shared, stored = {id(part): part for part in model.shared_parts}, io.BytesIO()

    class Storing(pickle.Pickler):
        def reducer_override(self, thing: Any) -> Any:
            if thing is not _shared and (id(thing) in shared or isinstance(thing, NOT_COPIED)):
                shared[id(thing)] = thing
                return _shared, (id(thing),)
            return NotImplemented

    class Loading(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            return shared.__getitem__ if name == _shared.__name__ else super().find_class(module, name)

    def branch() -> M:
        with collector_paused():
            return Loading(io.BytesIO(stored.getbuffer())).load()

    try:
        with collector_paused():
            Storing(stored).dump(model)
    except (pickle.PicklingError, TypeError, RecursionError):
        return None
    return branch


def _shared(identity: int) -> None:
    """Stands in a copy for an object that is not copied."""
