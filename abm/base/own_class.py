"""Checks for the slips that are commonly made in a user's subclass of one of the agents."""

import difflib
import inspect
from collections.abc import Iterator
from itertools import takewhile
from types import CodeType
from typing import Any

from abm.base.errors import InputError
from abm.base.remarks import warn

NEARLY_THE_SAME = 0.75  # the share of letters in common, as difflib counts them: one slip in a word of four
# A stock's fish and a web's animals have different names for the same rates, and users mix them up.
NAME_IN_THE_OTHER_KIND = {
    "natural_mortality": "death_rate",
    "fishing_mortality": "catch_rate",
    "death_rate": "natural_mortality",
    "catch_rate": "fishing_mortality",
}


def check_own_class(users_class: Any) -> None:
    """Refuse a class whose `__init__` cannot work, and warn of a method that looks like a misspelt override.

    A class that is not a subclass of a built-in agent passes here, since the model refuses it later.
    """
    built_in = next(filter(_is_built_in, getattr(users_class, "__mro__", ())), None)
    if built_in is None or built_in is users_class:
        return
    written_by_user = _classes_written_by_user(users_class)
    names_used = names_used_in(users_class)
    _require_a_usable_init(users_class, built_in, names_used)

    hooks = [name for name in dir(built_in) if not name.startswith("_") or name == "__init__"]
    for kind in written_by_user:
        for name, member in vars(kind).items():
            if not (callable(member) or "trait" in name) or hasattr(built_in, name):
                continue
            if name == "trait_names":
                warn(
                    f"{users_class.__name__}.trait_names changes nothing: "
                    "only a stock's fish have their traits reported"
                )
            similar = difflib.get_close_matches(
                NAME_IN_THE_OTHER_KIND.get(name, name.lower()), hooks, 1, NEARLY_THE_SAME
            )
            if not similar or name in names_used:
                continue
            is_overridden_too = any(similar[0] in vars(other) for other in written_by_user)
            if not is_overridden_too:
                warn(f"{users_class.__name__}.{name} is never used, so it changes nothing; did you mean {similar[0]}?")


def names_used_in(users_class: type) -> set[str]:
    """Return every global and attribute that is named in the methods that the user wrote."""
    members = [member for kind in _classes_written_by_user(users_class) for member in vars(kind).values()]
    return {name for member in members for name in _names_used_by(member)}


def _is_built_in(kind: type) -> bool:
    return kind.__module__.startswith("abm.")


def _classes_written_by_user(users_class: type) -> list[type]:
    """Return a user's class, and its ancestors that come before the first built-in one."""
    return list(takewhile(lambda kind: not _is_built_in(kind), users_class.__mro__))


def _names_used_by(member: Any) -> Iterator[str]:
    """Yield the names in a function, a property or compiled code, and in any functions that are nested in it."""
    function = getattr(member, "fget", member)
    code = member if isinstance(member, CodeType) else getattr(function, "__code__", None)
    if code is not None:
        yield from code.co_names
        for constant in code.co_consts:
            yield from _names_used_by(constant)


def _require_a_usable_init(users_class: type, built_in: type, names_used: set[str]) -> None:
    arguments = list(inspect.signature(built_in).parameters)
    remedy = "begin it `def __init__(self, *arguments):`, and first call `super().__init__(*arguments)`"
    try:
        inspect.signature(users_class).bind(*arguments)
    except TypeError:
        raise InputError(f"fish: {users_class.__name__}.__init__ is given {', '.join(arguments)}; {remedy}") from None
    init = vars(users_class).get("__init__")
    if not inspect.isfunction(init) or hasattr(init, "__wrapped__") or "__init__" in names_used:
        return
    calls_a_helper = any(inspect.isfunction(init.__globals__.get(name)) for name in names_used)
    if not calls_a_helper:  # a helper might call the parent's `__init__` for it
        raise InputError(f"fish: {users_class.__name__}.__init__ does not set the agent up; {remedy}")
