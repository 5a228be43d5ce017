"""A web's sliders, and the Mesa model that they build."""

from collections.abc import Callable
from typing import Any

from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.explore.parts import Slider, closed_share, in_the_middle, seed_slider, slider, up_to_fourfold, values_of
from abm.models.food_web.mesa_model import WebAgents
from abm.models.food_web.rates import Web
from abm.models.food_web.scenario import WebScenario
from abm.models.food_web.solver import solve

MOST_SLIDERS = 6


def prepared(web: WebScenario) -> WebScenario:
    return web


def _harvests(web: WebScenario) -> dict[str, tuple[str, Slider]]:
    """By the slider's name: the key that it sets, and the slider. The species that are fished come first."""
    found = {}
    for place, name in enumerate(sorted(web.species, key=lambda name: name not in web.harvested)[:MOST_SLIDERS]):
        species = web.species[name]
        key, label = ("per_head", "F on") if species.harvest.amount is None else ("amount", "Catch of")
        usual = (species.growth or species.death or 1) / 4
        one = up_to_fourfold(f"{label} {name}", getattr(species.harvest, key) or 0.0, usual)
        found[f"harvest_{place}"] = f"species.{name}.harvest.{key}", one
    return found


def sliders(web: WebScenario, seed: int) -> dict[str, Slider]:
    """Each starts at the scenario's value."""
    found = {name: one for name, (_, one) in _harvests(web).items()}
    if web.coast:
        found["sanctuary"] = slider("Sanctuary share", closed_share(web.coast), 0, 1, 0.05)
    return found | {"seed": seed_slider(seed)}


class WatchedWeb(WebAgents):
    """The animals, with the reference to draw beside them."""

    def __init__(self, web: WebScenario, seed: int, fish: Any) -> None:
        super().__init__(web, seed=seed, fish=fish)
        try:
            self.reference = solve(Web(web), web.times)
        except InputError:  # the equations may blow up where the animals die out
            self.reference = self.ledger.times[:0].reshape(0, len(web.species), web.cells)


def steered(web: WebScenario, fish: Any = None) -> Callable[..., WatchedWeb]:
    """A class that is called with the sliders' values."""

    class Steered(WatchedWeb):
        def __init__(self, seed: int, **kwargs: float) -> None:
            changes: dict[str, Any] = {key: kwargs[name] for name, (key, _) in _harvests(web).items()}
            if web.coast and kwargs["sanctuary"] != closed_share(web.coast):
                changes["coast.sanctuaries"] = in_the_middle(web.coast, kwargs["sanctuary"])
            super().__init__(replace(web, changes), int(seed), fish)

    return Steered


def at_the_start(web: WebScenario, seed: int, fish: Any = None) -> WatchedWeb:
    return steered(web, fish)(**values_of(sliders(web, seed)))
