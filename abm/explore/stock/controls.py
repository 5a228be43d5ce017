"""The page's sliders, and the Mesa model that they build."""

from collections.abc import Callable
from typing import Any

from abm.base.dotted_keys import replace, value_at
from abm.explore.parts import closed_share, in_the_middle, seed_slider, slider, up_to_fourfold, values_of
from abm.explore.stock.expected import ExpectedPath
from abm.models.stock.engines.agents.mesa_model import StockAgents
from abm.models.stock.management.yardsticks import NeededYardsticks
from abm.models.stock.scenario.as_imported import with_sanctuaries_dated
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.traits import trait_names

STAND_IN_COAST = {"coast.length": 400.0, "coast.cells": 20, "coast.diffusion": 50.0}  # illustrative


def prepared(stock: StockScenario) -> StockScenario:
    """One cell leaves nothing to draw or protect. An even coast without sanctuaries has the same dynamics."""
    has_places = stock.coast.habitat or any(stock.coast_under(one).sanctuaries for one in stock.all_policies.values())
    return replace(stock, STAND_IN_COAST) if stock.coast.cells == 1 and not has_places else stock


def _fishing_key(stock: StockScenario) -> str:
    if stock.policy.rule:
        return "policy.rule.f"
    return "policy.f" if stock.policy.catch_t is None else "policy.catch_t"


def _fishing(stock: StockScenario) -> float:
    return NeededYardsticks(stock).f(value_at(stock, _fishing_key(stock)) or 0.0, stock.time.end)


def _closed_share(stock: StockScenario) -> float:
    return closed_share(stock.coast_under(stock.policy))


def sliders(stock: StockScenario, seed: int) -> dict[str, dict[str, Any]]:
    """Each starts at the scenario's value."""

    key, coast = _fishing_key(stock), stock.coast
    fishing = "Catch (t)" if key == "policy.catch_t" else "Fishing (F)"
    found = {
        "fishing": up_to_fourfold(fishing, _fishing(stock), 1000 if "catch" in key else 0.1),
        "sanctuary": slider("Sanctuary share", _closed_share(stock), 0, 1, 0.05),
        "mobility": up_to_fourfold("Mobility", coast.diffusion, coast.length**2 / 1000),
        "seed": seed_slider(seed),
    }
    if steepness := stock.recruitment.steepness:
        found["steepness"] = slider("Steepness", steepness, min(0.21, steepness), 1, 0.01)
    return found


class WatchedStock(StockAgents):
    """The agents, with their scenario and the paths to draw beside them."""

    def __init__(self, stock: StockScenario, seed: int, fish: Any) -> None:
        self.stock, self.trait_names = stock, trait_names(fish)
        self.reference, self.expected = ExpectedPath(stock, None), ExpectedPath(stock, seed)
        opened: dict[str, Any] = {"coast.sanctuaries": [], "policy.sanctuaries": None, "policy.closed_from": None}
        has_sanctuaries = stock.coast_under(stock.policy).sanctuaries
        self.without_sanctuaries = ExpectedPath(replace(stock, opened), seed) if has_sanctuaries else None
        super().__init__(stock, seed=seed, fish=fish)


def steered(stock: StockScenario, fish: Any = None) -> Callable[..., WatchedStock]:
    """A class that is called with the sliders' values."""

    class Steered(WatchedStock):
        def __init__(
            self, fishing: float, sanctuary: float, mobility: float, seed: int, steepness: float | None = None
        ) -> None:
            changes: dict[str, Any] = {"coast.diffusion": mobility}
            if fishing != _fishing(stock):  # until it is moved, any schedule stands
                changes[_fishing_key(stock)] = fishing
            if steepness is not None:
                changes["recruitment.steepness"] = steepness
            if sanctuary != _closed_share(stock):  # once moved, the slider means one sanctuary in the middle
                key = "coast.sanctuaries" if stock.policy.sanctuaries is None else "policy.sanctuaries"
                changes[key] = in_the_middle(stock.coast, sanctuary)
            super().__init__(with_sanctuaries_dated(replace(stock, changes)), int(seed), fish)

    return Steered


def at_the_start(stock: StockScenario, seed: int, fish: Any = None) -> WatchedStock:
    return steered(stock, fish)(**values_of(sliders(stock, seed)))
