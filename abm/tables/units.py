"""Read units of mass as headings and notes write them. A unit that is only partly understood is refused.

A unit is a mass ("pounds"), perhaps with a multiple ("thousand pounds"). The regular expressions of words here are
matched as whole words, mostly against text that `_plain` has normalised.
"""

import re
from contextlib import suppress
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from abm.base.errors import InputError
from abm.tables import words
from abm.tables.questions import Answer, Question


class Unit(NamedTuple):
    """A unit of mass, with its name for messages and its exact size in tonnes."""

    name: str
    tonnes: Decimal


TONNES = Unit("tonnes", Decimal(1))
POUND_T = Decimal("0.00045359237")
# The first entry that matches is taken. Plain "tons" is absent, because it may be metric or short.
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
# Multiples that are never guessed at: "mil" is a thousand in Spanish and a million elsewhere.
UNCLEAR_MULTIPLES = r"m|mm|mil|mill|milj|mrd|bn|billions?|lakhs?|crores?|tys|tis|tuh|þus"
# Measures that are asked about and never converted: "Mlbs", "cwt", "boxes".
OTHER_MEASURES = r"mm?(lbs?|kg)|mmt|cwt|bushels?|barrels?|boxes|baskets|bags|sacks|crans|quintals?|hl|gallons?|dozens?"
# Chinese, Japanese and Korean signs, which have no spaces around them. A sign comes before any that it contains.
SIGNS = {"百万": "million", "万": "10000", "千克": "kg", "千": "thousand", "トン": "t", "吨": "t", "噸": "t", "톤": "t"}
# Words that may stand between a multiple and its unit, or in a heading's brackets, and change nothing.
FILLERS = r"in|of|de|en|i|x|live|wet|round|green|whole|weight|wt|units?"
# Words that qualify a catch and are not units: "Catch (provisional)", or a footnote's letter as in "Catch (a)".
QUALIFIERS = r"total|reported|est|estimated|official|prov|provisional|all|[a-f]"
# A phrase in brackets of any kind: "kg" in "Catch (kg)" or "Catch [kg]".
BRACKETS = re.compile(r"[(\[（]([^()\[\]（）]{1,60})[)\]）]")

METRIC_OR_SHORT = [Answer.of("unit", "t", "for metric"), Answer.of("unit", "short tons", "for short")]
EXAMPLE_UNITS = 't, kg, lb, kt, "thousand pounds", "short tons"'


def unit_in_option(option: str) -> Unit:
    """Return the unit that the user gave with --unit.

    A factor may come first, as in "1.17 t", to convert from tails or gutted fish to whole fish.
    """
    with_factor = re.fullmatch(r"([0-9]{1,3}\.[0-9]{1,6}) (.*)", option)
    unit = unit_in_phrase(with_factor[2] if with_factor else option)
    if unit is None:
        raise InputError(f"--unit {option!r} is not a known unit; use one such as {EXAMPLE_UNITS}")
    if not with_factor:
        return unit
    factor = with_factor[1]
    return Unit(f"units of {factor} {unit.name}", Decimal(factor) * unit.tonnes)


def unit_in_heading(heading: str) -> Unit | None:
    """Return the unit that a column's heading names, if any. Ask if it may name a unit that is not understood."""
    bracketed = BRACKETS.findall(heading)
    units_in_brackets = (_parse_unit(phrase, strict=True) for phrase in bracketed)
    unit = next(filter(None, units_in_brackets), None) or _parse_unit(BRACKETS.sub(" ", heading), strict=False)

    set_apart = [*bracketed, *re.findall(r" in (\S+)$", heading)]  # such as "kg" in "Catch in kg"
    hints_at_a_unit = (
        has_a_multiple(heading) or words.has(OTHER_MEASURES, heading) or any(map(may_be_a_unit, set_apart))
    )
    if any(map(is_bare_multiple, bracketed)) or (hints_at_a_unit and not unit):
        raise unit_question(f"the unit in {heading!r} is not understood")
    return unit


def unit_in_note(note: str) -> Unit | None:
    """Return the unit that a title or footnote declares, if any.

    A tonnage, as in "a quota of 12,700 t", declares nothing. Any other mention of a unit does, and must be understood.
    """
    phrases = unit_phrases(note)
    for phrase in phrases:
        if unit := unit_in_phrase(phrase):
            return unit
    for phrase in phrases:
        is_tonnage = any(word.isdigit() and not _size_of_multiple(word) for word in _plain(phrase).split())
        if names_a_unit(phrase) and not is_tonnage:
            return _parse_unit(phrase, strict=True)
    return None


def unit_in_phrase(text: str) -> Unit | None:
    """Return the unit that the text begins with, or None if there is none that is fully understood."""
    with suppress(InputError):
        return _parse_unit(text, strict=True)
    return None


def unit_phrases(note: str) -> list[str]:
    """Split a title or footnote into the phrases that could declare a unit, as "kg" does in "Landings (kg)".

    A note of the source, or about a quota alone, has none.
    """
    is_about_quota = words.has(words.QUOTA, note) and not words.has(words.CATCH, note)
    if words.begins("sources?", note) or is_about_quota:
        return []
    phrases = []
    for piece in [*BRACKETS.findall(note), BRACKETS.sub(" ", note)]:
        # Split at the words and marks that lead up to a unit: "all figures in pounds", "Units: kg", "Catch, kg".
        phrases += re.split(r"(?i)\b(?:in|en|i|are|units?)\b|,\s|[:：]", piece)
    return [phrase.strip() for phrase in phrases if words.plain(phrase) not in ("", "g")]


def scales_in_note(note: str) -> list[str]:
    """Return the multiples that a note gives without a mass, as in "All figures in thousands" or "Values x 1000"."""
    subject = r"(?i)^(all )?(values|figures|catches|landings) "
    phrases = [re.sub(subject, "", phrase) for phrase in unit_phrases(note)]
    return [phrase for phrase in phrases if is_bare_multiple(phrase)]


def unit_question(problem: str, likely_unit: str = "") -> Question:
    """Return a question whose answers are the likely unit, if there is any, and then the commonest units."""
    answers = []
    if likely_unit:
        answers.append(Answer.of("unit", likely_unit, "if that is meant"))
    common_units = {"t": "tonnes", "kg": "kilograms", "kt": "thousands of tonnes", "lb": "pounds"}
    answers += [Answer.of("unit", symbol, f"for {name}") for symbol, name in common_units.items()]
    return Question(problem, answers)


def names_a_unit(text: str) -> bool:
    """Return whether the text mentions a unit of mass, even if that unit is not fully understood."""
    phrases = [*BRACKETS.findall(text), BRACKETS.sub(" ", text)]
    try:
        return any(_parse_unit(phrase, strict=False) for phrase in phrases)
    except InputError:
        return True


def may_be_a_unit(phrase: str) -> bool:
    """Return whether a phrase could be an unknown unit, being a word or two in lower case or a symbol such as "Mg".

    Capitals or digits make a name instead, as in "Catch (Chatham Rise)".
    """
    phrase_words = phrase.replace(".", " ").split()
    is_lower_case = phrase == phrase.lower()
    is_symbol = re.fullmatch("[A-Z][a-z]{1,2}", phrase.strip(" .")) is not None
    is_unknown = not any(re.fullmatch(f"{FILLERS}|{QUALIFIERS}", word.lower()) for word in phrase_words)
    is_a_word_or_two = 0 < len(phrase_words) <= 2 and "".join(phrase_words).isalpha()
    return (is_lower_case or is_symbol) and is_unknown and is_a_word_or_two


def has_a_multiple(text: str) -> bool:
    """Return whether any word of the text is a multiple, such as "thousand" or "1000"."""
    return any(map(_size_of_multiple, _plain(text).split()))


def is_bare_multiple(phrase: str) -> bool:
    """Return whether a phrase is a multiple that does not say of what, such as "thousands" or "'000"."""
    phrase_words = [word for word in _plain(phrase).split() if not re.fullmatch(FILLERS, word)]
    return bool(phrase_words) and all(map(_size_of_multiple, phrase_words))


def is_only_a_catch(heading: str) -> bool:
    """Return whether a heading names a catch or a mass and no more, as "Tonnes" and "Total catch" do.

    Such a heading names no part of the catch, and no other thing that has a mass.
    """
    without_unit = re.sub(rf"\b(?:{'|'.join(MASSES)}|k?tons?|1?0+)\b", " ", _plain(heading)).strip()
    general_words = f"{words.CATCH}|{words.AMOUNT}|{FILLERS}|total|reported|nominal"
    says_no_more = not without_unit or words.is_only(general_words, without_unit)
    return says_no_more and (names_a_unit(heading) or words.has(words.CATCH, heading))


def _parse_unit(text: str, *, strict: bool) -> Unit | None:
    """Return the mass that the text names, times its multiple, or None if it names no mass. Ask if it is unclear.

    `strict` is for a phrase that should be nothing but a unit, where any unknown word before the mass may be a
    multiple. Otherwise only the word just before the mass is in question.
    """
    plain = _plain(text)
    masses = [(re.search(rf"\b(?:{spellings})\b", plain), mass) for spellings, mass in MASSES.items()]
    matched_masses = [(match, mass) for match, mass in masses if match]
    if not matched_masses:
        if re.search(r"\bk?tons?\b", plain):
            raise Question(f"{text!r} may mean metric or short tons", METRIC_OR_SHORT)
        return None
    match, mass = matched_masses[0]

    multiples_before = _telling_words(plain[: match.start()])
    if not strict:
        multiples_before = [word for word in multiples_before[-1:] if _may_be_a_multiple(word, text)]
    words_after = _telling_words(plain[match.end() :])
    multiples_after = [word for word in words_after if word.isdigit() or _size_of_multiple(word)]
    sizes = [_size_of_multiple(word) for word in multiples_before + multiples_after]
    if None in sizes or len(sizes) > 1:
        raise unit_question(f"the unit in {text!r} is not understood")
    size = next(filter(None, sizes), 1)
    return mass if size == 1 else Unit(f"{size:,} {mass.name}", size * mass.tonnes)


def _telling_words(plain_text: str) -> list[str]:
    """Return the words that are neither fillers nor years."""
    return [word for word in plain_text.split() if not re.fullmatch(rf"{FILLERS}|(19|20)\d\d", word)]


def _may_be_a_multiple(word: str, heading: str) -> bool:
    """Return whether the word before a heading's unit could be a multiple.

    An unknown word in lower case could, if it is abbreviated or comes straight after the word for a catch.
    """
    if _size_of_multiple(word) or re.fullmatch(UNCLEAR_MULTIPLES, word):
        return True
    if words.has("|".join([QUALIFIERS, words.CATCH, words.AMOUNT, words.PART, words.TOTAL, "nominal"]), word):
        return False
    for previous, as_written in pairwise(["", *heading.split()]):
        is_the_word = words.plain(as_written) == word and as_written.islower()
        if is_the_word and (as_written.endswith(".") or words.is_only(words.CATCH, previous)):
            return True
    return False


def _size_of_multiple(word: str) -> int | None:
    """Return 1000 for "thousand", "1000" or "000", and so on, or None if the word is not a known multiple."""
    if re.fullmatch("1?00+", word):
        return 10 ** word.count("0")
    return next((size for spellings, size in MULTIPLES.items() if re.fullmatch(spellings, word)), None)


def _plain(text: str) -> str:
    """Return the text as `words.plain` does, with every way of writing a power of ten turned into its digits."""
    # "10³" becomes "10^3".
    text = re.sub(r"10([²³⁴-⁹])", lambda match: f"10^{words.plain(match[1])}", text)
    # "10^3" and "1e+03" become "1000".
    text = re.sub(r"(?<!\d)(?:10\^|1[eE]\+?0?)(\d)", lambda match: f" 1{'0' * int(match[1])} ", text)
    # "1,000" and "1 000" become "1000".
    text = re.sub(r"(?<=[01])[ ,.'](?=000)", "", text)
    for sign, word in SIGNS.items():
        text = text.replace(sign, f" {word} ")
    # "1000t", "x1000" and "catchkg" each become two words.
    text = re.sub(r"(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)|(?<=[a-z]{4})(?=kg$)", " ", text.casefold())
    # "000s", which is "000 s" by this point, becomes "000".
    return re.sub(r"(?<=00) s\b", "", words.plain(text))
