"""What a projection of a food web is asked, as policies."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

from abm.base import limits
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.typed_tables import BadKey, Range, numbers, one_of, validate
from abm.base.words import joined
from abm.models.food_web.results import WebProjectOptions
from abm.models.food_web.scenario import WebPolicy, WebScenario

Layout = Sequence[Sequence[float]]
HARVEST_KEYS = {"f": "per_head", "catch": "amount"}
AS_WRITTEN = "as written"


class Named(NamedTuple):
    label: str  # for tables
    words: str
    policy: WebPolicy


def harvests(name: str, amounts: float | str | Iterable[float | str]) -> list[float]:
    return numbers(name, amounts, Range(at_least=0))


def layouts(web: WebScenario, given: Iterable[Layout] | None) -> list[list[list[float]]]:
    checked = []
    for layout in given or ():
        if web.coast is None:
            raise InputError("sanctuaries: the web has no [coast]")
        stretches = validate(WebPolicy, {"sanctuaries": layout}).sanctuaries or ()
        try:
            web.coast.require_on_it("sanctuaries", stretches)
        except BadKey as problem:
            raise InputError(f"sanctuaries: {problem}") from None
        checked.append([list(stretch) for stretch in stretches])
    return checked


def fished_species(web: WebScenario, species: str | None, *, is_needed: bool) -> str | None:
    """The one that is named, or else the only one that is harvested."""
    if species is not None:
        return one_of("species", species, list(web.species))
    candidates = web.harvested or list(web.species)
    if is_needed and len(candidates) > 1:
        raise InputError(f"species: say which to fish with --species; there are {joined(list(web.species))}")
    return candidates[0] if is_needed else None


def warn_of_idle_options(web: WebScenario, asked: WebProjectOptions, policies: int) -> None:
    fishes = bool(asked.f or asked.catch_t or asked.search)
    if asked.species and not fishes and policies == 1:
        warn("species has no effect here: there is no harvest to give it, and no policies to choose among")
    fished = {*web.harvested, *[asked.species] * fishes}
    protected = set(web.species if web.coast is None or web.coast.protects is None else web.coast.protects)
    if any(asked.sanctuaries) and not fished & protected:
        warn(
            "sanctuaries have no effect here: "
            + ("coast.protects names no species that is fished" if fished else "nothing is fished")
        )


def layout_in_words(layout: Layout | None) -> str:
    if not layout:
        return "" if layout is None else "no sanctuary"
    return f"{joined([f'{start:g} to {end:g}' for start, end in layout])} closed"


def option(web: WebScenario, species: str | None, harvest: tuple[str, float] | None, layout: Layout | None) -> Named:
    data: dict[str, Any] = {}
    labels, words = [], []
    if harvest:
        term, amount = harvest
        data["harvest"] = {species: {HARVEST_KEYS[term]: amount}}
        labels.append(f"{term}={amount:.10g}")
        closes = web.coast and (web.coast.sanctuaries if layout is None else layout)
        where = " where it is open" if closes else ""  # an amount is asked of each stretch of open coast
        words.append(
            f"F = {amount:.10g} on {species}" if term == "f" else f"a catch of {amount:.10g} of {species}{where}"
        )
    if layout is not None:
        data["sanctuaries"] = layout
        labels.append("sanctuaries=" + (",".join(f"{start:.10g}:{end:.10g}" for start, end in layout) or "none"))
        words.append(layout_in_words(layout))
    return Named(" ".join(labels), ", ".join(words), validate(WebPolicy, data))


def policies_of(web: WebScenario, asked: WebProjectOptions) -> list[Named]:
    """Each harvest under each layout. Without either, the scenario's own. A search adds its answers later."""
    each: list[Any] = [*(("f", one) for one in asked.f), *(("catch", one) for one in asked.catch_t)]
    if asked.search and not each:
        return []
    if not (each or asked.sanctuaries):
        named = [Named(name, name, policy) for name, policy in web.policies.items()]
        return named or [Named(AS_WRITTEN, AS_WRITTEN, WebPolicy())]
    places: list[Any] = [*asked.sanctuaries]
    pairs = list(product(places or [None], each or [None]))
    limits.require_within("the number of policies", len(pairs), limits.LIST_LENGTH, "compare fewer")
    return [option(web, asked.species, harvest, layout) for layout, harvest in pairs]
