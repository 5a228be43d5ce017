"""Phrases that several pages share."""

from collections.abc import Mapping
from typing import Any

from abm.base.outcome import Outcome
from abm.base.words import number
from abm.models.kinds import model_of
from abm.models.scenario import Scenario


def in_regime(values: Mapping[str, Any]) -> str:
    """The end of a sentence that gives a long-run figure."""
    return f", with {values['regime']}" if values.get("regime") else ""


def how_it_ran(outcome: Outcome[Scenario]) -> str:
    """The engine, the seed, and the scale that sets the noise."""
    engine, each = outcome.settings["engine"], outcome.values.get("fish_per_individual")
    model = model_of(outcome.scenario)
    why = f" It was chosen because {reason}." if (reason := outcome.values.get("engine_reason")) else ""
    if engine == "mean-field":
        return f"Mean-field engine, seed {outcome.settings['seed']}: random years, and each fish's expected fate.{why}"
    if each is None:
        return f"Reference engine: deterministic, with {model.reference_is}."
    individual = "agent" if engine == "agents" else "individual"
    scale = f"one {individual} stands for {number(each)} {model.unit_of_numbers}"
    return f"{engine.capitalize()} engine, seed {outcome.settings['seed']}: {scale}.{why}"
