"""Units of mass, as headings write them."""

import re
from decimal import Decimal
from typing import NamedTuple

from abm.errors import InputError
from abm.scenario.tables.words import has, plain


class Unit(NamedTuple):
    name: str
    tonnes: Decimal


TONNES = Unit("tonnes", Decimal(1))
POUND_T = Decimal("0.00045359237")
MASSES = {
    r"short tons?": Unit("short tons", 2000 * POUND_T),
    r"long tons?": Unit("long tons", 2240 * POUND_T),
    r"kt|kilotonnes?": Unit("thousand tonnes", Decimal(1000)),
    r"kgs?|kilos?|kilogram(me)?s?|kilogramm": Unit("kg", Decimal("0.001")),
    r"lbs?|pounds?": Unit("pounds", POUND_T),
    r"g|grams?": Unit("grams", Decimal("0.000001")),
    r"t|mt|tonnes?|metric tons?|tonnen|toneladas|tonn": TONNES,
}
MULTIPLES = {
    r"millions?|mio|mln|1 000 000|1000000|10 ?6": ("million", 10**6),
    r"thousands?|tausend|milliers|miles|x?1 ?000s?|000s?|10 ?3|k": ("thousand", 1000),
}
KNOWN = "t, kg, lb, kt, 'thousand pounds', 'short tons'"


def unit_in(text: str) -> Unit | None:
    """The unit that a heading names, if any."""
    text = re.sub(r"(?<=000)(?=[a-rt-z])", " ", text)  # '000t
    mass = next((unit for words, unit in MASSES.items() if has(words, text)), None)
    multiple = next((multiple for words, multiple in MULTIPLES.items() if has(words, text)), None)
    if mass is None:
        if has("tons?", text):
            raise InputError(f"{text!r} may mean metric or short tons; give --unit t or --unit 'short tons'")
        if multiple:
            raise InputError(f"{text!r} does not say {multiple[0]}s of what; give --unit (such as {KNOWN})")
        return None
    return Unit(f"{multiple[0]} {mass.name}", multiple[1] * mass.tonnes) if multiple else mass


def names_a_unit(text: str) -> bool:
    return has("|".join([*MASSES, "tons?"]), text)


def unit_in_note(text: str) -> Unit | None:
    """The unit that a title or note declares, as in `Landings (kg)` or `all figures in pounds`."""
    for match in re.finditer(r"[(\[]([^()\[\]]{1,40})[)\]]|(?:\bin|\bunits?\W*|,) ([^.;()]{1,40})", text, re.I):
        phrase = match[1] or match[2]
        if names_a_unit(phrase) and not re.search(r"[2-9]", plain(phrase)):  # not "a quota of 12,700 t"
            return unit_in(phrase)
    return None


def parse_unit(option: str) -> Unit:
    unit = unit_in(option)
    if unit is None:
        raise InputError(f"--unit {option!r} is not a known unit; use one such as {KNOWN}")
    return unit
