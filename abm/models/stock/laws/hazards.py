"""The chances of surviving one step and of being caught in it. Rates here are per step.

Fishing, selectivity and the chance of being caught have the fleet as their first axis.
"""

from typing import Any

import numpy as np

TINY = 1e-300  # keeps 0/0 out of a step without mortality


def over_fleets(by_fleet: Any) -> Any:
    """The sum; with one fleet, without the cost of a copy."""
    return by_fleet[0] if len(by_fleet) == 1 else by_fleet.sum(axis=0)


def baranov(natural: Any, fishing: Any, selectivity: Any) -> tuple[Any, Any]:
    """Competing Poisson processes: Z = M + ΣF s; survive with exp(-Z), caught with (F s / Z)(1 - exp(-Z))."""
    caught = fishing * selectivity
    total = natural + over_fleets(caught)
    dies = -np.expm1(-total)
    return 1 - dies, caught * (dies / (total + TINY))


def pope(natural: Any, fishing: Any, selectivity: Any) -> tuple[Any, Any]:
    """Half of M, the catch, half of M: u = F s; survive with exp(-M)(1 - Σu), caught with exp(-M/2) u.

    Where Σu would pass 1, the fleets share all the fish in proportion.
    """
    taken = fishing * selectivity
    total = over_fleets(taken)
    half = np.exp(-natural / 2)
    return half * half * np.maximum(1 - total, 0), taken * (half / np.maximum(total, 1))


def pulse(natural: Any, fishing: Any, selectivity: Any) -> tuple[Any, Any]:
    """As `pope`, with u = s (1 - exp(-F))."""
    return pope(natural, -np.expm1(-fishing), selectivity)


EQUATIONS = {"baranov": baranov, "pulse": pulse, "pope": pope}


def surviving_until(equation: str, time: Any, f_time: Any, natural: Any, fishing: Any, selectivity: Any) -> Any:
    """The chance of being alive part-way through the step: exp(-M time - F f_time), or with the catch at its middle."""
    fished = f_time if equation == "baranov" else np.where(time > 0.5, 1.0, 0.0)
    return EQUATIONS[equation](natural * time, fishing * fished, selectivity)[0]


def crowded(crowding: Any, relative_numbers: Any) -> Any:
    """What crowding adds to M: crowding N / N0."""
    return crowding * relative_numbers
