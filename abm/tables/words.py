"""What the words in a table's headings mean."""

import re
import unicodedata

YEAR = r"years?|yr|fy|season|annee|an|ano|anno|jahr|jaar|ar|aar|rok|vuosi|fishyear|fyear"
DATE = r"dates?|dato|datum|fecha|time"
START, END = r"start|begin|from", r"end|stop|to"
CATCH = (
    r"catch(es)?|ct|landings?|landed|harvest(ed)?|yield|removals?|captures?|capturas?|catture|prises?|"
    r"debarquements?|desembarques?|fang|fangmenge|fangst|anlandungen|vangst|saalis|afli"
)
QUOTA = r"tacc?|quotas?|allow(able|ed|ance)|limits?|advice|advised|abc|acl|ofl"
ERROR = r"cv|s[ed]$|s[ed] log|stderr|variance|lower|upper"
NOT_CATCH = (
    rf"{QUOTA}|{ERROR}|cpue|lpue|index|indices|effort|rate|per (?!y)[a-z]+|biomass|ssb|bt|by ?catch|discards?|"
    r"dollars?|usd|eur|euros?|price|revenue|percent|numbers?|no of|counts?|individuals|id|code"
)
OBSERVED = r"obs|observed|observations?"
INDEX = rf"index|indices|cpue|lpue|abundance|bt|{OBSERVED}"
AMOUNT = r"weight|mass|quantity|amount|value|live|in|of|metric|short|long|thousands?|1?000"
STOCK = r"stocks?|stockid|fishstock|species|spp?|name|taxon|population|espece|especie|art|bestand"
PART = (
    r"states?|province|county|country|nation|flag|ports?|regions?|areas?|subarea|division|zone|district|"
    r"gears?|method|fleets?|sector|vessel|months?|quarter|week|collection"
)
WHOLE = r"total[set]?|gesamt|insgesamt|^(sum|summe|somme|suma)"
TOTAL = rf"{WHOLE}|sum|summe|somme|suma|subtotal|combined|annual|mean|average|median|^(min|max)$|^all(?! other)"
NOTE = r"sources?|notes?|table|quelle|fuente"
SCALE = r"scale|magnitude|mult|multiplier|power ?code"
UNIT = r"units?|uom|unite|einheit|unidad|measure|measurement"


def plain(text: str) -> str:
    """Lower-case words without accents or punctuation: `Année_Catch(t)` is `annee catch t`."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    letters = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", letters.casefold()))


def has(words: str, text: str) -> bool:
    return re.search(rf"\b(?:{words})\b", plain(text)) is not None


def begins(words: str, text: str) -> bool:
    return re.match(rf"(?:{words})\b", plain(text)) is not None


def is_only(words: str, text: str) -> bool:
    return re.fullmatch(rf"(?:{words})(?: (?:{words}))*", plain(text)) is not None


def is_year_heading(text: str) -> bool:
    return has(YEAR, text) and len(text.split()) <= 4 and not has(CATCH, text)
