"""Units of mass, as headings and notes write them. A unit that is only partly understood is refused."""

import re
from contextlib import suppress
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from abm.base.errors import InputError
from abm.tables import words
from abm.tables.questions import Answer, Question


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
# These are never guessed at: "mil" is a thousand in Spanish and a million elsewhere.
UNCLEAR_MULTIPLES = r"m|mm|mil|mill|milj|mrd|bn|billions?|lakhs?|crores?|tys|tis|tuh|þus"
OTHER_MEASURES = r"mm?(lbs?|kg)|mmt|cwt|bushels?|barrels?|boxes|baskets|bags|sacks|crans|quintals?|hl|gallons?|dozens?"
SIGNS = {"百万": "million", "万": "10000", "千克": "kg", "千": "thousand", "トン": "t", "吨": "t", "噸": "t", "톤": "t"}
# Words that may stand between a multiple and its unit, or in a heading's brackets, and change nothing.
FILLERS = r"in|of|de|en|i|x|live|wet|round|green|whole|weight|wt|units?"
REMARKS = r"total|reported|est|estimated|official|prov|provisional|all|[a-f]"
BRACKETS = re.compile(r"[(\[（]([^()\[\]（）]{1,60})[)\]）]")
METRIC_OR_SHORT = [Answer.of("unit", "t", "for metric"), Answer.of("unit", "short tons", "for short")]
KNOWN = 't, kg, lb, kt, "thousand pounds", "short tons"'


def unit_question(problem: str, likely: str = "") -> Question:
    names = {"t": "tonnes", "kg": "kilograms", "kt": "thousands of tonnes", "lb": "pounds"}
    answers = [Answer.of("unit", unit, f"for {name}") for unit, name in names.items()]
    return Question(problem, [Answer.of("unit", likely, "if that is meant")] * bool(likely) + answers)


def _plain(text: str) -> str:
    """Plain words, with every way of writing a power of ten as its digits."""
    text = re.sub(r"10([²³⁴-⁹])", lambda match: f"10^{words.plain(match[1])}", text)
    text = re.sub(r"(?<!\d)(?:10\^|1[eE]\+?0?)(\d)", lambda match: f" 1{'0' * int(match[1])} ", text)
    text = re.sub(r"(?<=[01])[ ,.'](?=000)", "", text)
    for sign, word in SIGNS.items():
        text = text.replace(sign, f" {word} ")
    text = re.sub(r"(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)|(?<=[a-z]{4})(?=kg$)", " ", text.casefold())
    return re.sub(r"(?<=00) s\b", "", words.plain(text))


def _multiple(word: str) -> int | None:
    if re.fullmatch("1?00+", word):
        return 10 ** word.count("0")
    return next((size for names, size in MULTIPLES.items() if re.fullmatch(names, word)), None)


def _may_be_a_multiple(word: str, heading: str) -> bool:
    """Of the word before a unit. An unknown one may be, if it is cut short or comes after the word for a catch."""
    if _multiple(word) or re.fullmatch(UNCLEAR_MULTIPLES, word):
        return True
    if words.has("|".join([REMARKS, words.CATCH, words.AMOUNT, words.PART, words.TOTAL, "nominal"]), word):
        return False
    return any(
        words.plain(own) == word and own.islower() and (own.endswith(".") or words.is_only(words.CATCH, before))
        for before, own in pairwise(["", *heading.split()])
    )


def _parse(text: str, *, strict: bool) -> Unit | None:
    """`strict` is for a phrase that is nothing but a unit, where an unknown word before it may be a multiple."""
    plain = _plain(text)
    found = [(match, unit) for names, unit in MASSES.items() if (match := re.search(rf"\b(?:{names})\b", plain))]
    if not found:
        if re.search(r"\bk?tons?\b", plain):
            raise Question(f"{text!r} may mean metric or short tons", METRIC_OR_SHORT)
        return None
    match, unit = found[0]
    before, after = (
        [word for word in part.split() if not re.fullmatch(rf"{FILLERS}|(19|20)\d\d", word)]
        for part in (plain[: match.start()], plain[match.end() :])
    )
    beside = before if strict else [word for word in before[-1:] if _may_be_a_multiple(word, text)]
    sizes = [_multiple(word) for word in beside + [word for word in after if word.isdigit() or _multiple(word)]]
    if None in sizes or len(sizes) > 1:
        raise unit_question(f"the unit in {text!r} is not understood")
    size = next(filter(None, sizes), 1)
    return unit if size == 1 else Unit(f"{size:,} {unit.name}", size * unit.tonnes)


def unit_in(heading: str) -> Unit | None:
    """The unit that a column's heading names, if any."""
    brackets, rest = BRACKETS.findall(heading), BRACKETS.sub(" ", heading)
    unit = next(filter(None, (_parse(phrase, strict=True) for phrase in brackets)), None) or _parse(rest, strict=False)
    apart = [*brackets, *re.findall(r" in (\S+)$", heading)]
    may_have_one = has_a_multiple(heading) or words.has(OTHER_MEASURES, heading) or any(map(may_be_one, apart))
    if any(map(is_bare_multiple, brackets)) or (may_have_one and not unit):
        raise unit_question(f"the unit in {heading!r} is not understood")
    return unit


def has_a_multiple(text: str) -> bool:
    return any(map(_multiple, _plain(text).split()))


def may_be_one(phrase: str) -> bool:
    """A small word or two may be a unit. Capitals or digits make a name, as in "Catch (Chatham Rise)"."""
    said = phrase.replace(".", " ").split()
    is_small = phrase == phrase.lower() or re.fullmatch("[A-Z][a-z]{1,2}", phrase.strip(" ."))
    is_unknown = not any(re.fullmatch(f"{FILLERS}|{REMARKS}", word.lower()) for word in said)
    return bool(is_small and is_unknown and 0 < len(said) <= 2 and "".join(said).isalpha())


def is_bare_multiple(phrase: str) -> bool:
    """Such as `thousands` or `'000`, which does not say of what."""
    said = [word for word in _plain(phrase).split() if not re.fullmatch(FILLERS, word)]
    return bool(said) and all(map(_multiple, said))


def scales_in_note(note: str) -> list[str]:
    """Such as in `All figures in thousands` or `Values x 1000`."""
    phrases = (re.sub(r"(?i)^(all )?(values|figures|catches|landings) ", "", phrase) for phrase in phrases_of(note))
    return list(filter(is_bare_multiple, phrases))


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


def phrases_of(note: str) -> list[str]:
    """Those in which a title or note may declare a unit, as in `Landings (kg)` or `all figures in pounds`."""
    if words.begins("sources?", note) or (words.has(words.QUOTA, note) and not words.has(words.CATCH, note)):
        return []
    pieces = [*BRACKETS.findall(note), BRACKETS.sub(" ", note)]
    phrases = [phrase for piece in pieces for phrase in re.split(r"(?i)\b(?:in|en|i|are|units?)\b|,\s|[:：]", piece)]
    return [phrase.strip() for phrase in phrases if words.plain(phrase) not in ("", "g")]


def unit_in_note(note: str) -> Unit | None:
    """A tonnage, as in "a quota of 12,700 t", declares nothing. Any other unit does, and must be understood."""
    phrases = phrases_of(note)
    if unit := next(filter(None, map(unit_alone, phrases)), None):
        return unit
    for phrase in phrases:
        if names_a_unit(phrase) and not any(word.isdigit() and not _multiple(word) for word in _plain(phrase).split()):
            return _parse(phrase, strict=True)
    return None


def parse_unit(option: str) -> Unit:
    """A factor may come first, such as that from tails or gutted fish to whole ones."""
    factor = re.fullmatch(r"([0-9]{1,3}\.[0-9]{1,6}) (.*)", option)
    unit = unit_alone(factor[2] if factor else option)
    if unit is None:
        raise InputError(f"--unit {option!r} is not a known unit; use one such as {KNOWN}")
    return Unit(f"units of {factor[1]} {unit.name}", Decimal(factor[1]) * unit.tonnes) if factor else unit


def is_only_a_catch(heading: str) -> bool:
    """Such as `Tonnes`, `Total catch` or `Live weight (kg)`, which names no part, and no other thing with a mass."""
    rest = re.sub(rf"\b(?:{'|'.join(MASSES)}|k?tons?|1?0+)\b", " ", _plain(heading)).strip()
    is_plain = not rest or words.is_only(f"{words.CATCH}|{words.AMOUNT}|{FILLERS}|total|reported|nominal", rest)
    return is_plain and (names_a_unit(heading) or words.has(words.CATCH, heading))
