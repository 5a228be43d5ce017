"""Units of mass, as headings and notes write them. A unit that is only partly understood is refused."""

import re
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from abm.base.errors import InputError
from abm.tables import words


class Unit(NamedTuple):
    name: str
    tonnes: Decimal


TONNES = Unit("tonnes", Decimal(1))
POUND_T = Decimal("0.00045359237")
MASSES = {
    r"short tons?": Unit("short tons", 2000 * POUND_T),
    r"long tons?": Unit("long tons", 2240 * POUND_T),
    r"kt|kmt|kilotonnes?": Unit("thousand tonnes", Decimal(1000)),
    r"kgs?|kilos?|kilogram(me|m|o)?s?|кг": Unit("kg", Decimal("0.001")),
    r"klbs?": Unit("thousand pounds", 1000 * POUND_T),
    r"lbs?|pounds?|libras": Unit("pounds", POUND_T),
    r"grams?|^g$|(?<=catch )g$": Unit("grams", Decimal("0.000001")),  # a lone g is as often an area or an initial
    r"t|mt|tlw|tonnes?|metric tons?|tonnen|toneladas|tonn|т": TONNES,
}
MULTIPLES = {
    r"millions?|mio|mln|millones": 10**6,
    r"thousands?|thous|ths|tausend|tsd|tusen|milliers|miles|k|тыс": 1000,
    r"hundreds?": 100,
}
# Words that may stand between a multiple and its unit, or in a heading's brackets, and change nothing.
FILLERS = r"in|of|de|en|i|x|live|wet|round|green|whole|weight|wt"
REMARKS = r"total|reported|est|estimated|official|prov|provisional|all|[a-f]"
BRACKETS = re.compile(r"[(\[]([^()\[\]]{1,60})[)\]]")
KNOWN = 't, kg, lb, kt, "thousand pounds", "short tons"'


def _plain(text: str) -> str:
    """Plain words, with every way of writing a power of ten as its digits."""
    text = re.sub(r"10([²³⁴-⁹])", lambda match: f"10^{words.plain(match[1])}", text)
    text = re.sub(r"(?<!\d)(?:10\^|1[eE]\+?0?)(\d)", lambda match: f" 1{'0' * int(match[1])} ", text)
    text = re.sub(r"(?<=[01])[ ,.'](?=000)", "", text).replace("千", " thousand ").replace("トン", " t ")
    text = re.sub(r"(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)|(?<=[a-z]{4})(?=kg$)", " ", text.casefold())
    return re.sub(r"(?<=00) s\b", "", words.plain(text))


def _multiple(word: str) -> int | None:
    if re.fullmatch("1?00+", word):
        return 10 ** word.count("0")
    return next((size for names, size in MULTIPLES.items() if re.fullmatch(names, word)), None)


def _parse(text: str, *, strict: bool) -> Unit | None:
    """`strict` is for a phrase that is nothing but a unit, where an unknown word before it may be a multiple."""
    plain = _plain(text)
    found = [(match, unit) for names, unit in MASSES.items() if (match := re.search(rf"\b(?:{names})\b", plain))]
    if not found:
        if re.search(r"\bk?tons?\b", plain):
            raise InputError(f'{text!r} may mean metric or short tons; give --unit t or --unit "short tons"')
        return None
    match, unit = found[0]
    before, after = (
        [word for word in part.split() if not re.fullmatch(rf"{FILLERS}|(19|20)\d\d", word)]
        for part in (plain[: match.start()], plain[match.end() :])
    )
    beside = before if strict else [word for word in before[-1:] if _multiple(word) or word in ("m", "mm", "mil")]
    sizes = [_multiple(word) for word in beside + [word for word in after if word.isdigit() or _multiple(word)]]
    if None in sizes or len(sizes) > 1:
        raise InputError(f"the unit in {text!r} is not understood; give --unit (such as {KNOWN})")
    size = next(filter(None, sizes), 1)
    return unit if size == 1 else Unit(f"{size:,} {unit.name}", size * unit.tonnes)


def unit_in(heading: str) -> Unit | None:
    """The unit that a column's heading names, if any."""
    brackets, rest = BRACKETS.findall(heading), BRACKETS.sub(" ", heading)
    unit = next(filter(None, (_parse(phrase, strict=True) for phrase in brackets)), None) or _parse(rest, strict=False)
    for phrase in brackets if unit else [*brackets, *filter(_multiple, _plain(rest).split())]:
        # Capitals, digits or several words make a name, as in "Catch (Chatham Rise)". A small word may be a unit.
        word = phrase.strip(" .")
        unknown = re.fullmatch("[a-z]+|[A-Z][a-z]{1,2}", word) and not re.fullmatch(
            f"{FILLERS}|{REMARKS}", word.lower()
        )
        if is_bare_multiple(phrase) or (not unit and (unknown or any(map(_multiple, _plain(phrase).split())))):
            raise InputError(f"the unit in {heading!r} is not understood; give --unit (such as {KNOWN})")
    return unit


def is_bare_multiple(phrase: str) -> bool:
    """Such as `thousands` or `'000`, which does not say of what."""
    said = [word for word in _plain(phrase).split() if not re.fullmatch(FILLERS, word)]
    return bool(said) and all(map(_multiple, said))


def names_a_unit(text: str) -> bool:
    try:
        return any(_parse(phrase, strict=False) for phrase in [*BRACKETS.findall(text), BRACKETS.sub(" ", text)])
    except InputError:
        return True


def unit_alone(text: str) -> Unit | None:
    """The unit, if the text begins with one."""
    with suppress(InputError):
        return _parse(text, strict=True)
    return None


def unit_in_note(note: str) -> Unit | None:
    """The unit that a title or note declares, as in `Landings (kg)` or `all figures in pounds`."""
    if words.begins("sources?", note) or (words.has(words.QUOTA, note) and not words.has(words.CATCH, note)):
        return None
    phrases = [*BRACKETS.findall(note), *re.split(r"(?i)\b(?:in|en|i|are|units?)\b|,\s", BRACKETS.sub(" ", note))]
    for phrase in phrases:
        if words.plain(phrase) != "g" and (unit := unit_alone(phrase)):
            return unit
    # "A quota of 12,700 t" declares nothing. A unit in brackets without such a number does.
    for phrase in BRACKETS.findall(note):
        if names_a_unit(phrase) and not re.search(r"\d", phrase):
            return _parse(phrase, strict=True)
    return None


def parse_unit(option: str) -> Unit:
    unit = unit_alone(option)
    if unit is None:
        raise InputError(f"--unit {option!r} is not a known unit; use one such as {KNOWN}")
    return unit


def is_only_a_unit(heading: str) -> bool:
    """Such as `Tonnes` or `Live weight (kg)`, which names no other thing that has a mass."""
    rest = re.sub(rf"\b(?:{'|'.join(MASSES)}|k?tons?)\b", " ", _plain(heading))
    return names_a_unit(heading) and (not rest.strip() or words.is_only(words.AMOUNT, rest))
