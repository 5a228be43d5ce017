"""fishabm: agent-based stochastic simulation of fished populations.

The names in `__all__` are the public API, and later releases keep them working. All else is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from abm.base.errors import InputError
from abm.base.version import VERSION as __version__  # noqa: F401

if TYPE_CHECKING:
    from abm.api import (
        Result,
        catalogue,
        check,
        equilibria,
        fit,
        load_result,
        project,
        read_catch,
        refpoints,
        run,
        sanctuaries,
        scan,
        sensitivity,
        show,
    )
    from abm.models.density_mass.agents import MassShrimp
    from abm.models.food_web.animal import WebAnimal
    from abm.models.stock.engines.agents.fish import BrownShrimp, Fish, OrangeRoughy
    from abm.models.stock.management.policies import Assessment
    from abm.models.stock.von_foerster import VonFoerster
    from abm.scenario.load import load
    from abm.scenario.mesa_models import StockModel, WebModel

__all__ = [
    "Assessment",
    "BrownShrimp",
    "Fish",
    "InputError",
    "MassShrimp",
    "OrangeRoughy",
    "Result",
    "StockModel",
    "VonFoerster",
    "WebAnimal",
    "WebModel",
    "catalogue",
    "check",
    "equilibria",
    "fit",
    "load",
    "load_result",
    "project",
    "read_catch",
    "refpoints",
    "run",
    "sanctuaries",
    "scan",
    "sensitivity",
    "show",
]

# The module, under `abm`, of each public name that is not in `abm.api`.
_OUTSIDE_API = {
    "Assessment": "models.stock.management.policies",
    "BrownShrimp": "models.stock.engines.agents.fish",
    "Fish": "models.stock.engines.agents.fish",
    "MassShrimp": "models.density_mass.agents",
    "OrangeRoughy": "models.stock.engines.agents.fish",
    "StockModel": "scenario.mesa_models",
    "VonFoerster": "models.stock.von_foerster",
    "WebAnimal": "models.food_web.animal",
    "WebModel": "scenario.mesa_models",
    "load": "scenario.load",
}


def __getattr__(name: str) -> Any:
    """Import a public name on first use, so that `fishabm --help` does not wait for Mesa and pandas."""
    if name not in __all__:
        raise AttributeError(f"module 'abm' has no attribute {name!r}")
    module = _OUTSIDE_API.get(name, "api")
    return getattr(importlib.import_module(f"abm.{module}"), name)


def __dir__() -> list[str]:
    return __all__
