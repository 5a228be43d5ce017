"""A policy's label, as the tables on disk have it, in words."""

import re

DRAWN = "drawn"
IN_WORDS = {"schedule": "the scheduled harvests", DRAWN: "the harvest drawn for each replicate"}
NUMBER = r"\d+(?:\.\d+)?(?:e[-+]\d+)?"  # as a label writes one
HARVEST = rf"(?:catch_t=(?P<catch_t>{NUMBER})|f=(?P<f>{NUMBER}|(?:{NUMBER} )?F(?:_MSY|_recent|{NUMBER}%)))"


def harvest_in_words(label: str) -> str:
    """Such as "4,000 t a year" for `catch_t=4000`. Anything that is not such a label comes back as it is."""
    if label in IN_WORDS:
        return IN_WORDS[label]
    if label.startswith("schedule, then "):
        return f"the scheduled harvests, then {harvest_in_words(label.removeprefix('schedule, then '))}"
    if found := re.fullmatch(rf"P\*=({NUMBER}): ({NUMBER}) t (in -?\d+)", label):
        return f"{float(found[2]):,.10g} t {found[3]} (P* = {100 * float(found[1]):g}%)"
    if found := re.fullmatch(rf"rule\({HARVEST}\)", label):
        return f"a control rule up to {_harvest(found)}"
    if found := re.fullmatch(rf"{HARVEST}(?P<since> from -?\d+)?", label):
        return _harvest(found) + (found["since"] or "")
    return label


def _harvest(found: re.Match[str]) -> str:
    if found["catch_t"]:
        return f"{float(found['catch_t']):,.10g} t a year"
    return found["f"] if "F" in found["f"] else f"F = {found['f']}"
