"""Coasts whose cells cannot show what the scenario describes."""

from collections.abc import Iterator, Sequence

import numpy as np

from abm.base import limits
from abm.coast.cells import edges_inside_cells, open_share
from abm.models.stock.scenario.policy import Policy
from abm.models.stock.scenario.stock import StockScenario

WELL_MIXED = 0.2  # an F under this share of the rate at which a cell mixes may be averaged over it


def odd_coast(scenario: StockScenario) -> Iterator[str]:
    coast, policies, dispersal = scenario.coast, scenario.all_policies, scenario.recruitment.dispersal
    if coast.cells == 1 and any(scenario.coast_under(policy).sanctuaries for policy in policies.values()):
        yield "coast.cells is 1, so fish mix at once and a sanctuary only lowers F; give the coast more cells"
    if coast.habitat and len(set(coast.habitat)) > 1 and coast.cells < len(coast.habitat):
        yield f"coast.habitat: its {len(coast.habitat):,} values are averaged onto coast.cells, which is {coast.cells}"
    if dispersal and scenario.recruitment.settlement != "dispersed":
        yield 'recruitment.dispersal does nothing without recruitment.settlement = "dispersed"'
    for key, policy in policies.items():
        if policy.closed_from is not None and policy.closed_from > scenario.time.end:
            yield f"{key}.closed_from: {policy.closed_from} is after time.end, so nothing is closed"
    cautions = (
        one for policy in policies.values() for one in cut_cells(scenario, _highest_f(scenario, policy), policy)
    )
    yield from dict.fromkeys(cautions)


def _highest_f(scenario: StockScenario, policy: Policy) -> float:
    """While a sanctuary is closed. A catch may call for any F."""
    rates = [policy.rule.f if policy.rule else policy.f or 0.0, scenario.initial.f or 0.0]
    rates += [entry.f for entry in (*(policy.schedule or ()), *(scenario.fishery.schedule or ()))]
    for history in scenario.histories.values():
        amounts = history.f or [None] * len(history.years)
        rates += [f for year, f in zip(history.years, amounts, strict=True) if scenario.sanctuaries_in(year)]
    is_known = not policy.catch_t and all(isinstance(f, float) for f in rates)
    return max(rates) if is_known else scenario.fishery.max_f


def cuts_matter(scenario: StockScenario, layout: Sequence[tuple[float, float]], f: float) -> bool:
    """A cell that is partly closed is fished at the average. That is wrong unless its fish mix quickly."""
    coast = scenario.coast
    if coast.cells == 1 or not edges_inside_cells(coast.length, coast.cells, layout):
        return False
    mixing = np.pi**2 * coast.diffusion * (coast.cells / coast.length) ** 2
    crowding = open_share(coast.length, 1, layout).item() if scenario.fishery.effort == "displaced" else 1.0
    return f > WELL_MIXED * mixing * crowding


def fitting_cells(scenario: StockScenario, layout: Sequence[tuple[float, float]]) -> int | None:
    """The fewest cells, from the coast's own number up, with no edge inside one."""
    finer = range(scenario.coast.cells, limits.CELLS + 1)
    return next((cells for cells in finer if not edges_inside_cells(scenario.coast.length, cells, layout)), None)


def cut_cells(scenario: StockScenario, f: float, policy: Policy | None = None) -> Iterator[str]:
    coast = scenario.coast
    for layout in dict.fromkeys((coast.sanctuaries, scenario.coast_under(policy or scenario.policy).sanctuaries)):
        if cuts_matter(scenario, layout, f):
            remedy = f"put them on multiples of {coast.length / coast.cells:g}"
            if cells := fitting_cells(scenario, layout):
                remedy = f"coast.cells = {cells} fits them"
            yield f"a sanctuary's edges fall inside cells, where F is only averaged, so the stock is off; {remedy}"


def swinging_effort(scenario: StockScenario) -> Iterator[str]:
    """For a study of the long run, which solves for the steady state whether or not the fishery ever reaches it."""
    if scenario.fishery.targeting > 1 and scenario.coast.cells > 1:
        yield (
            "with fishery.targeting over 1 the fleet may swing between its grounds for ever, and then yields less than "
            "this steady state; run the scenario at this F to see"
        )
