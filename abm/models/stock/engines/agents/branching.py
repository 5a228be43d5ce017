"""Copies of a model part-way through its run, which are called branches.

They have two uses. Policies that share a past each go on from a copy of it. And where a user's fish move or change in
their own way during a year, only living that year can show what an F will catch, so a copy rehearses it.
"""

import io
import pickle
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any, NamedTuple, TypeVar

import numpy as np

from abm.base.arrays import Array, ratio
from abm.coast.animals import collector_paused
from abm.models.stock.engines.agents.fish import FishModel
from abm.models.stock.ledger import Decision
from abm.models.stock.management.forecast import OpeningStock

M = TypeVar("M", bound=FishModel)
NEVER_COPIED = (type, FunctionType, ModuleType)  # so that a user's class or lambda need not be importable by name

MOST_REHEARSALS = 6  # of any one year
CLOSE_ENOUGH = 0.01  # the share of a quota by which a rehearsal may miss it
CHANCE_MISS_ERRORS = 3  # a miss of fewer standard errors than this says nothing of the forecast
LEAST_FACTOR = 1e-3  # so that fish which hid for a year can be found again


def branches_of(model: M) -> Callable[[], M] | None:
    """Return a function that makes a new copy of the model as it is now, each time that it is called.

    The model is pickled once, which is much quicker than a deep copy for each. The result is None if it cannot be
    pickled, as when a user's fish holds an open file.
    """
    shared = {id(part): part for part in model.shared_parts}
    pickled = io.BytesIO()

    class SharingPickler(pickle.Pickler):
        def reducer_override(self, thing: Any) -> Any:
            if thing is not _shared_object and (id(thing) in shared or isinstance(thing, NEVER_COPIED)):
                shared[id(thing)] = thing
                return _shared_object, (id(thing),)
            return NotImplemented

    class SharingUnpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            if name == _shared_object.__name__:
                return shared.__getitem__
            return super().find_class(module, name)

    def new_branch() -> M:
        with collector_paused():
            return SharingUnpickler(io.BytesIO(pickled.getbuffer())).load()

    try:
        with collector_paused():
            SharingPickler(pickled).dump(model)
    except (pickle.PicklingError, TypeError, RecursionError):
        return None
    return new_branch


def _shared_object(identity: int) -> None:
    """Stand in the pickle for an object that is shared. Loading looks the object up in place of calling this."""


class RehearsedCatch(NamedTuple):
    """What the fleets took from a copy of the model in one year."""

    catch_t: Array  # [1, fleet]; the landings, where the quota is of landings
    individual_t: float  # the most that one individual adds to a catch, which bounds how far chance can move it


class QuotaCalibration:
    """A factor on each fleet's forecast catch, found by rehearsing the year.

    It is kept from one year to the next, so that most years need a single rehearsal.
    """

    def __init__(self) -> None:
        self._factor = np.ones((1, 1))

    def calibrated(
        self,
        opening: OpeningStock,
        decide: Callable[[OpeningStock], Decision],
        rehearse: Callable[[Decision], RehearsedCatch | None],
    ) -> OpeningStock:
        """Return the opening stock with its forecast corrected, so that the fleets take what they go for."""

        def correction(f_by_cell: Array, f: Array, is_landed: Array) -> Array:
            if opening.catch_correction is None:
                return self._factor
            return self._factor * opening.catch_correction(f_by_cell, f, is_landed)

        corrected = opening._replace(catch_correction=correction)
        for _ in range(MOST_REHEARSALS):
            decision = decide(corrected)
            expected_t = decision.sought_t - decision.shortfall_t
            if not expected_t.any():
                break
            rehearsed = rehearse(decision)
            if rehearsed is None:
                break
            share_taken = np.where(expected_t > 0, ratio(rehearsed.catch_t, expected_t), 1)
            standard_error = np.sqrt(ratio(rehearsed.individual_t, expected_t))
            is_missed = np.abs(share_taken - 1) > np.maximum(CLOSE_ENOUGH, CHANCE_MISS_ERRORS * standard_error)
            if not is_missed.any():
                break
            self._factor = np.maximum(self._factor * np.where(is_missed, share_taken, 1), LEAST_FACTOR)
        return corrected
