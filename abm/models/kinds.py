"""The register of the kinds of model, and the ways to get from a scenario to its kind. Only this file lists them."""

import importlib
import typing
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from abm.base.errors import InputError
from abm.base.outcome import Outcome
from abm.base.words import joined, shown
from abm.models.model import Engine, Model
from abm.models.results import SHARED_OUTCOMES
from abm.models.scenario import Scenario

# A scenario's `model`, and the name of its folder both here and in report/pages. The first is the default.
FOLDERS = {"age-structured": "stock", "density-mass": "density_mass", "food-web": "food_web"}
ScenarioT = TypeVar("ScenarioT", bound=Scenario)
AbilityT = TypeVar("AbilityT")


def kind_named(name: object) -> type[Model[Any, Any]]:
    """Return the class of the kind of model that a scenario's `model` key names.

    It is imported on first use, so that a command does not wait for the other kinds.
    """
    if not isinstance(name, str) or name not in FOLDERS:
        raise InputError(f"model: must be one of {', '.join(FOLDERS)} (got {shown(name)})")
    return importlib.import_module(f"abm.models.{FOLDERS[name]}.model").MODEL


def kind_of(data: Mapping[str, Any]) -> type[Model[Any, Any]]:
    """Return the kind of model of a scenario that has not been validated yet."""
    default_name = next(iter(FOLDERS))
    return kind_named(data.get("model", default_name))


def model_of(scenario: ScenarioT) -> Model[ScenarioT, Engine[ScenarioT]]:
    """Return the scenario wrapped in its kind of model, which is what a study works with."""
    return kind_named(scenario.model)(scenario)


def outcome_type(scenario: Scenario, command: str, tables: Collection[str] = ()) -> type[Outcome[Any]]:
    """Return the class of a command's outcome: that of the scenario's own kind, or else the class that all share.

    A command may have several classes of outcome. One that sets `page` is chosen only if that name is among `tables`,
    the names of the tables in the result.
    """
    for outcome in (*kind_named(scenario.model).outcomes, *SHARED_OUTCOMES):
        if outcome.command == command and (outcome.page is None or outcome.page in tables):
            return outcome
    raise InputError(f"{scenario.model} scenarios have no command {shown(command)}")


def require_kind(scenario: Scenario, command: str, kind: type[ScenarioT]) -> ScenarioT:
    """Return the scenario if it is of this class, and otherwise refuse the command."""
    if not isinstance(scenario, kind):
        raise _unsupported(scenario, command, [kind.model_fields["model"].default])
    return scenario


def require_ability(scenario: Scenario, command: str, ability: Callable[..., AbilityT]) -> AbilityT:
    """Return the scenario's model if it has this ability from `abilities.py`, and otherwise refuse the command."""

    def has_ability(name: str) -> bool:
        return typing.get_origin(ability) in kind_named(name).__mro__

    if not has_ability(scenario.model):
        raise _unsupported(scenario, command, [name for name in FOLDERS if has_ability(name)])
    return typing.cast(AbilityT, model_of(scenario))


def _unsupported(scenario: Scenario, command: str, kinds: list[str]) -> InputError:
    return InputError(f"{command} does not support {scenario.model} scenarios; it works on {joined(kinds)} ones")
