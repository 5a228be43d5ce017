"""Which of the scenario's own harvests the options of a projection take the place of."""

from collections.abc import Iterable
from itertools import groupby

from abm.base.words import number
from abm.models.stock.management.policies import ConstantHarvest, HarvestUnit, PolicyChoice
from abm.models.stock.projection import Replaced
from abm.models.stock.scenario.policy import HARVEST_KEYS, Policy
from abm.models.stock.scenario.stock import StockScenario
from abm.studies.project.search import open_years


def replaced_harvests(stock: StockScenario, choices: Iterable[PolicyChoice]) -> list[Replaced]:
    """Each run of years in which `[policy]` has one harvest, with that in words."""
    if not stock.policy.given(*HARVEST_KEYS):
        return []
    options = list(choices)
    years = {year for year in open_years(stock) if any(choice.has_option_in(year) for choice in options)}
    found = []
    for harvest, alike in groupby(stock.projected_years, lambda year: year in years and _in_words(stock.policy, year)):
        span = list(alike)
        if harvest:
            found.append(Replaced(from_year=span[0], to_year=span[-1], harvest=harvest))
    return found


def _in_words(policy: Policy, year: int) -> str:
    entries = policy.entries_in(year)
    if not entries:
        return "repeat of the year before" if policy.is_only_a_schedule else policy.standing_name.words
    terms = {HarvestUnit(entry.chosen_alternative()[0]) for entry in entries}
    if len(terms) > 1:
        return "each fleet's catch or F"
    (term,) = terms
    amounts = [getattr(entry, term) for entry in entries]
    total = amounts[0] if len(amounts) == 1 else sum(amounts)
    if term is HarvestUnit.F:
        return ConstantHarvest(term, total).name.words
    return f"{number(total, 4)} t{' landed' if term is HarvestUnit.LANDED else ''}"
