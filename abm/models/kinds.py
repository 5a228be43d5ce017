"""The kinds of model. This is the one place that names them."""

import importlib
import typing
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from abm.base.errors import InputError
from abm.base.outcome import Outcome
from abm.base.words import joined, shown
from abm.models.model import Engine, Model
from abm.models.results import OF_EVERY_KIND
from abm.models.scenario import Scenario

# A scenario's `model`, and the name of its folder both here and in report/pages. The first is the default.
FOLDERS = {"age-structured": "stock", "density-mass": "density_mass", "food-web": "food_web"}
S = TypeVar("S", bound=Scenario)
M = TypeVar("M")


def kind_named(name: object) -> type[Model[Any, Any]]:
    """Imported on first use, so that a command does not wait for the other kinds."""
    if not isinstance(name, str) or name not in FOLDERS:
        raise InputError(f"model: must be one of {', '.join(FOLDERS)} (got {shown(name)})")
    return importlib.import_module(f"abm.models.{FOLDERS[name]}.model").MODEL


def kind_of(data: Mapping[str, Any]) -> type[Model[Any, Any]]:
    """The kind of a scenario that has not been validated yet."""
    return kind_named(data.get("model", next(iter(FOLDERS))))


def model_of(scenario: S) -> Model[S, Engine[S]]:
    return kind_named(scenario.model)(scenario)


def outcome_type(scenario: Scenario, command: str, tables: Collection[str] = ()) -> type[Outcome[Any]]:
    """The kind's own for this command, or else that of every kind."""
    for kind in (*kind_named(scenario.model).outcomes, *OF_EVERY_KIND):
        if kind.command == command and (kind.page is None or kind.page in tables):
            return kind
    raise InputError(f"{scenario.model} scenarios have no command {shown(command)}")


def require_kind(scenario: Scenario, command: str, kind: type[S]) -> S:
    """For a command that is for one kind."""
    if not isinstance(scenario, kind):
        raise _unsupported(scenario, command, [kind.model_fields["model"].default])
    return scenario


def require_ability(scenario: Scenario, command: str, ability: Callable[..., M]) -> M:
    """For a command that is for every kind with one of the classes in abilities.py."""

    def is_able(name: str) -> bool:
        return typing.get_origin(ability) in kind_named(name).__mro__

    if not is_able(scenario.model):
        raise _unsupported(scenario, command, list(filter(is_able, FOLDERS)))
    return typing.cast(M, model_of(scenario))


def _unsupported(scenario: Scenario, command: str, kinds: list[str]) -> InputError:
    return InputError(f"{command} does not support {scenario.model} scenarios; it works on {joined(kinds)} ones")
