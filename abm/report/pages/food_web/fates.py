"""Who persists, who cycles and who dies out, in words."""

from collections import defaultdict
from collections.abc import Iterator

from abm.base.words import joined, number
from abm.models.food_web.results import Fate
from abm.models.food_web.scenario import WebScenario

ONE_PERIOD = 0.03  # those within this share of each other are said together


def at_time(web: WebScenario, time: float) -> str:
    return f"{web.time.unit or 'time'} {time:.5g}" if abs(time) >= 1000 else f"{web.time.unit or 'time'} {time:.3g}"


def fates_in_words(web: WebScenario, fates: list[Fate], opening: str = "In this run") -> Iterator[str]:
    """Nothing for a stored result that has no fates."""
    by_fate = defaultdict(list)
    periods: list[float] = []
    for one in fates:
        if one.period:
            periods.append(next((known for known in periods if abs(known / one.period - 1) < ONE_PERIOD), one.period))
        by_fate[one.fate, periods[-1] if one.period else one.time].append(one.species)
    clauses = [
        f"{joined(names)} {_verb(web, fate, when, is_one=len(names) == 1)}" for (fate, when), names in by_fate.items()
    ]
    if clauses:
        yield f"{opening}, {'; '.join(clauses)}."
    for one in fates:
        if one.under_one_from is not None:
            what = "one animal" if one.species in web.individuals_per_unit else "a trillionth of its peak"
            back = " It comes back only because the equations allow part of an animal." * one.comes_back
            yield (
                f"The density of {one.species} is under {what} from {at_time(web, one.under_one_from)}, and falls to "
                f"{number(one.lowest, 2)}.{back}"
            )
    if any(one.under_one_from is not None and one.fate != "dies out" for one in fates):
        yield "`fishabm project` gives the chance that whole animals last."


def _verb(web: WebScenario, fate: str, when: float | None, *, is_one: bool) -> str:
    s, span = "s" * is_one, f"{number(when)} {web.time.unit}s" if web.time.unit else number(when)
    return {
        "persists": f"persist{s}",
        "cycles": f"persist{s}, and cycle{s} with a period of {span}",
        "swings": f"persist{s}, in uneven swings about {span} apart",
        "settles": f"persist{s}, in fading swings with a period of {span}",
        "falls": f"{'is' if is_one else 'are'} still there, but falling",
        "dies out": f"die{s} out" + ("" if when is None else f" at {at_time(web, when)}"),
        "absent": "is never there" if is_one else "are never there",
    }[fate]
