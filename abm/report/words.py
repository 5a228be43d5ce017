"""Numbers and names as they read in a sentence."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from abm.base.outcome import Outcome


def one_line(text: str) -> str:
    """A user's newlines and terminal escapes, shown and not obeyed."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", lambda match: repr(match[0])[1:-1], text)


def number(value: float | None, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value:.{digits}g}"


def percent(share: float) -> str:
    return f"{100 * share:.1f}%"


def joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def in_regime(values: Mapping[str, Any]) -> str:
    """The end of a sentence that gives a long-run figure."""
    return f", with {values['regime']}" if values.get("regime") else ""


def how_it_ran(outcome: "Outcome") -> str:
    """The engine, the seed, and the scale that sets the noise."""
    engine, each = outcome.settings["engine"], outcome.values.get("fish_per_individual")
    if each is None:
        return "Reference engine: deterministic, with average recruitment and no individuals."
    stands_for = f"one {'agent' if engine == 'agents' else 'individual'} stands for {number(each)}"
    unit = "fish" if outcome.scenario.model == "age-structured" else "of the model's unit of numbers"
    return f"{engine.capitalize()} engine, seed {outcome.settings['seed']}: {stands_for} {unit}."
