"""The chances of surviving one step and of being caught in it. Rates here are per step."""

from typing import Any

import numpy as np

TINY = 1e-300  # keeps 0/0 out of a step without mortality


def baranov(natural: Any, fishing: Any, selectivity: Any) -> tuple[Any, Any]:
    """Competing Poisson processes: Z = M + F s; survive with exp(-Z), caught with (F s / Z)(1 - exp(-Z))."""
    caught = fishing * selectivity
    total = natural + caught
    dies = -np.expm1(-total)
    return 1 - dies, caught / (total + TINY) * dies


def pulse(natural: Any, fishing: Any, selectivity: Any) -> tuple[Any, Any]:
    """Half of M, the catch, half of M: u = s (1 - exp(-F)); survive with exp(-M)(1 - u), caught with exp(-M/2) u."""
    taken = selectivity * -np.expm1(-fishing)
    half = np.exp(-natural / 2)
    return half * half * (1 - taken), half * taken


EQUATIONS = {"baranov": baranov, "pulse": pulse}


def crowded(natural: Any, crowding: Any, relative_numbers: Any) -> Any:
    """M = natural + crowding N / N0."""
    return natural + crowding * relative_numbers
