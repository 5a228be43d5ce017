"""The slips that are commonly made in a subclass of one of the agents."""

import difflib
import inspect
from collections.abc import Iterator
from itertools import takewhile
from types import CodeType
from typing import Any

from abm.base.errors import InputError
from abm.base.remarks import warn

NEAR = 0.75  # of the letters in common, as difflib counts them: one slip in a word of four
OTHER_NAMES = {"natural_mortality": "death_rate", "fishing_mortality": "catch_rate"}  # in a stock, and in a food web
OTHER_NAMES |= {in_a_web: in_a_stock for in_a_stock, in_a_web in OTHER_NAMES.items()}


def check_own_class(own: Any) -> None:
    """A class that is not one of ours at all is refused by the model that it is given to."""
    ours = next(filter(_is_ours, getattr(own, "__mro__", ())), None)
    if ours is None or ours is own:
        return
    theirs, used = _theirs(own), names_used_in(own)
    _require_a_usable_init(own, ours, used)
    hooks = [name for name in dir(ours) if not name.startswith("_") or name == "__init__"]
    for name in (name for one in theirs for name, member in vars(one).items() if callable(member) or "trait" in name):
        near = difflib.get_close_matches(OTHER_NAMES.get(name, name.lower()), hooks, 1, NEAR)
        if name == "trait_names" and not hasattr(ours, name):
            warn(f"{own.__name__}.trait_names changes nothing: only a stock's fish have their traits reported")
        if near and not hasattr(ours, name) and name not in used and not any(near[0] in vars(one) for one in theirs):
            warn(f"{own.__name__}.{name} is never used, so it changes nothing; did you mean {near[0]}?")


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("abm.")


def _theirs(own: type) -> list[type]:
    """A user's class, and its ancestors up to the first of ours."""
    return list(takewhile(lambda one: not _is_ours(one), own.__mro__))


def names_used_in(own: type) -> set[str]:
    """By the methods that the user wrote."""
    return {name for one in _theirs(own) for member in vars(one).values() for name in _names_used_by(member)}


def _names_used_by(member: Any) -> Iterator[str]:
    code = member if isinstance(member, CodeType) else getattr(getattr(member, "fget", member), "__code__", None)
    if code is not None:
        yield from code.co_names
        for constant in code.co_consts:
            yield from _names_used_by(constant)


def _require_a_usable_init(own: type, ours: type, used: set[str]) -> None:
    given = list(inspect.signature(ours).parameters)
    remedy = "begin it `def __init__(self, *arguments):`, and first call `super().__init__(*arguments)`"
    try:
        inspect.signature(own).bind(*given)
    except TypeError:
        raise InputError(f"fish: {own.__name__}.__init__ is given {', '.join(given)}; {remedy}") from None
    init = vars(own).get("__init__")
    if not inspect.isfunction(init) or hasattr(init, "__wrapped__") or "__init__" in used:
        return
    if not any(inspect.isfunction(init.__globals__.get(name)) for name in used):  # a helper might call it
        raise InputError(f"fish: {own.__name__}.__init__ does not set the agent up; {remedy}")
