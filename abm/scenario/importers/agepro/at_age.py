"""An input file's tables by age, with their errors."""

import math
from typing import Any

from abm.base.mass import GRAMS_PER_KG
from abm.base.remarks import warn
from abm.models.stock.scenario.files import as_timeline
from abm.scenario.importers.agepro.sections import InputFile

DEFAULT_BOUNDS = (10.0, 1.0)  # of a weight in kg, and of M
WEIGHTS = ("STOCK_WEIGHT", "SSB_WEIGHT", "MEAN_WEIGHT", "CATCH_WEIGHT", "DISC_WEIGHT")  # a flag of -n copies the nth
BY_FLEET = ("CATCH_WEIGHT", "DISC_WEIGHT", "FISHERY", "DISCARD")
Tables = list[dict[str, Any]]  # one for each fleet


class ByAgeReader:
    def __init__(self, file: InputFile) -> None:
        self.file, self.layout = file, file.layout
        self.most_kg, self.most_natural = file["BOUNDS"].numbers(2) if "BOUNDS" in file else DEFAULT_BOUNDS
        self._weights: dict[str, Tables] = {}

    def weights(self, keyword: str) -> Tables:
        if keyword not in self._weights:
            self._weights[keyword] = self.read(keyword, self.most_kg)
        return self._weights[keyword]

    def read(self, keyword: str, most: float) -> Tables:
        section, layout = self.file[keyword], self.layout
        count = layout.fleets if keyword in BY_FLEET else 1
        source, is_yearly = section.whole_numbers(2, -math.inf)
        if source > 0:
            raise section.error("takes its values from a file of draws, which is not supported; give means and CVs")
        if source < 0:
            if keyword not in WEIGHTS or -source > WEIGHTS.index(keyword):
                raise section.error(f"cannot have the flag {source}")
            return (self.weights(WEIGHTS[-source - 1]) * count)[:count]
        years = layout.years if is_yearly else layout.years[:1]
        means = [{year: section.numbers(len(layout.ages)) for year in years} for _ in range(count)]
        key, scale = ("weight_g", GRAMS_PER_KG) if keyword in WEIGHTS else ("at_age", 1)
        tables = []
        for fleet, by_year in enumerate(means):
            cv = section.numbers(len(layout.ages))
            table = as_timeline({year: {key: _listed(keyword, scale, row)} for year, row in by_year.items()})
            if any(mean > most and spread for row in by_year.values() for mean, spread in zip(row, cv, strict=True)):
                warn(f"[{keyword}] has a mean above its bound of {most:g}; as in AGEPRO, every draw is under the bound")
            if any(cv):
                table["error"] = {"cv": cv, "yearly": bool(is_yearly), "at_most": most * scale}
                if keyword in WEIGHTS:  # which others may copy, errors and all
                    table["error"]["draw"] = keyword.lower() + (f" {fleet + 1}" if count > 1 else "")
                if keyword == "DISCARD":
                    table["error"]["on_remainder"] = True
            tables.append(table)
        return tables


def _listed(keyword: str, scale: float, row: list[float]) -> list[float]:
    """Discards are given to a scenario as the share retained."""
    return [float(f"{1 - x if keyword == 'DISCARD' else scale * x:.12g}") for x in row]


def tables_by_age(file: InputFile) -> dict[str, Any]:
    reader = ByAgeReader(file)
    (stock_weight,), (spawning_weight,) = reader.weights("STOCK_WEIGHT"), reader.weights("SSB_WEIGHT")
    if "MEAN_WEIGHT" in file:
        reader.weights("MEAN_WEIGHT")
    by_fleet = {
        "selectivity": [table | {"scale_to_one": True} for table in reader.read("FISHERY", 1.0)],
        "catch_weight": reader.weights("CATCH_WEIGHT"),
    }
    if file.layout.has_discards:
        by_fleet |= {"retention": reader.read("DISCARD", 1.0), "discard_weight": reader.weights("DISC_WEIGHT")}
        if any(table != by_fleet["retention"][0] for table in by_fleet["retention"]):
            warn("each fleet discards its own share here; AGEPRO gives them all their mean, so landings will differ")
    found = {
        "growth": stock_weight,
        "maturity": reader.read("MATURITY", 1.0)[0],
        "mortality": reader.read("NATMORT", reader.most_natural)[0],
        "fleets": {
            fleet_name(fleet): {key: tables[fleet] for key, tables in by_fleet.items()}
            for fleet in range(file.layout.fleets)
        },
    }
    return found if spawning_weight == stock_weight else found | {"spawning_weight": spawning_weight}


def fleet_name(index: int) -> str:
    return f"fleet-{index + 1}"
