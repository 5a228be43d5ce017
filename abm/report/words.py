"""Phrases that several pages share."""

import re
from collections.abc import Mapping
from typing import Any

from abm.base.outcome import Outcome
from abm.models.engine import Engine
from abm.models.kinds import model_of
from abm.models.scenario import Scenario

TIE = 1e-3  # yields within this share of each other are not told apart
NAMES = {
    "mortality.natural": "natural mortality",
    "recruitment.steepness": "steepness",
    "stock.unfished.spawning_biomass_t": "B0",
    "stock.unfished.recruits": "R0",
    "maturity.age": "age at maturity",
    "policy.catch_t": "the yearly catch",
    "policy.f": "F",
    "f": "F",
    "p_rebuilt": "the chance of reaching the target",
    "p_shortfall": "the share of years short of quota",
    "p_above_target_end": "the chance of ending at or over the target",
    "depletion_end": "mean depletion at the end",
}
WHEN = {"end": "at the end", "any": "in any year", "after": "after the last catch"}


def plain_name(name: str) -> str:
    """A scenario's key or a table's column, for somebody who has seen neither."""
    if found := re.fullmatch(r"p_(?:below_(soft|hard)|overfishing)_(end|any|after)", name):
        event = f"being under the {found[1]} limit" if found[1] else "overfishing"
        return f"the chance of {event} {WHEN[found[2]]}"
    return NAMES.get(name) or re.sub(r"[._]", " ", re.sub(r"_(t|g|cm)$", r" (\1)", name))


def with_plain_names(phrase: str) -> str:
    """For a phrase such as "catch_t in 2030"."""
    return re.sub(r"^(mean )?([a-z_]+)\b", lambda found: (found[1] or "") + plain_name(found[2]), phrase)


def in_regime(values: Mapping[str, Any]) -> str:
    """The end of a sentence that gives a long-run figure."""
    return f", with {values['regime']}" if values.get("regime") else ""


def engine_of(outcome: Outcome[Scenario]) -> Engine[Any]:
    return model_of(outcome.scenario).choose_engine(outcome.settings["engine"])


def how_it_ran(outcome: Outcome[Scenario]) -> str:
    """The engine, the seed, and the scale that sets the noise."""
    why = f" It was chosen because {reason}." if (reason := outcome.values.get("engine_reason")) else ""
    return engine_of(outcome).in_words(outcome.settings["seed"], outcome.values.get("fish_per_individual")) + why
