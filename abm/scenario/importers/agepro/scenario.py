"""From an input file to the data of an ordinary scenario.

An input file's tables by age, with their errors.

An input file's recruitment models.
"""

import math
import re
from pathlib import Path
from typing import Any

from abm.base import limits
from abm.base.arrays import GRAMS_PER_KG
from abm.base.errors import InputError
from abm.base.remarks import note, warn
from abm.base.typed_tables import validate
from abm.base.words import joined
from abm.models.stock.scenario.files import as_timeline
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.importers.agepro.sections import InputFile, Section
from abm.tables.files import decode, read_bytes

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


SUPPORTED = (3, 5, 10, 14, 15, 21)


def recruitment_table(file: InputFile) -> dict[str, Any]:
    section, layout = file["RECRUIT"], file.layout
    fish, tonnes, _ = section.numbers(3)  # what the models' recruits and spawning biomasses are counted in
    if not (fish and tonnes):
        raise section.error("its scaling factors must be above 0")
    kinds = section.whole_numbers(layout.recruitment_models)
    for kind in kinds:
        if kind not in SUPPORTED:
            raise section.error(f"recruitment model {kind} is not supported; {joined(list(map(str, SUPPORTED)))} are")
    lag = 1 if layout.ages[0] else 0
    chances = {}
    for year in layout.years:
        chances[year + lag] = section.numbers(len(kinds))
        if len(kinds) > 1 and abs(sum(chances[year + lag]) - 1) > 0.011:
            raise section.error(f"the models' chances in {year} must add up to 1")
    models = [_model(section, kind, fish, tonnes) for kind in kinds]
    for number, model in enumerate(models if len(models) > 1 else ()):
        by_year = {year: row[number] for year, row in chances.items()}
        model["chance"] = by_year[min(by_year)]
        if changes := {str(year): now for year, now in by_year.items() if now != by_year.get(year - 1, now)}:
            model["chance_from_year"] = changes
        if kinds[number] == 10 and any(0 < chance < 1 for chance in by_year.values()):
            warn("recruitment model 10's deviations go on here through years that draw another model; AGEPRO's do not")
    return {"models": models, "random_from": layout.years[0] + lag}


def _model(section: Section, kind: int, fish: float, tonnes: float) -> dict[str, Any]:
    def recruits(count: int) -> list[float]:
        return [float(f"{fish * value:.12g}") for value in section.numbers(count)]

    if kind in (5, 10):
        alpha, beta, variance = section.numbers(3)
        curve = {"alpha": fish * alpha, "beta": tonnes * beta, "sigma": math.sqrt(variance)}
        if kind == 10:
            curve["autocorrelation"], curve["last_deviation"] = section.numbers(2, -math.inf)
        return curve
    counts = section.whole_numbers(2 if kind == 15 else 1)
    model: dict[str, Any] = {"past": recruits(counts[0]), "interpolate": kind != 3}
    if kind == 15:
        model |= {"past_above": recruits(counts[1]), "split": tonnes * section.numbers(1)[0]}
    if kind == 21:
        model["hinge"] = tonnes * section.numbers(1)[0] or None
    return model


MAX_F = 5.0  # AGEPRO's own
HARVEST_KEYS = ("f", "landed_t", "catch_t")  # by AGEPRO's number for them
ONLY_FOR_OUTPUT = ("CASEID", "OPTIONS", "SCALE", "PERC")


def import_input(text: str, path: Path) -> dict[str, Any]:
    file = InputFile(text)
    layout = file.layout
    youngest = min(layout.ages[0], 1)
    if layout.ages[0] > 1:
        warn(f"AGEPRO recruits a year after spawning whatever the first age, so its age {layout.ages[0]} is age 1 here")
    if layout.ages[0] == 0:
        warn("recruits of age 0 grow up here; in AGEPRO 4.2 they never reach age 1, so its later stock is smaller")
    draws = _starting_draws(file, path)
    spawning_keys, spawning_tables = _spawning(file)
    data: dict[str, Any] = {
        "name": path.stem,
        "description": file.case,
        "source": f"Imported from {path.name}, written for AGEPRO {file.version}.",
        "time": {"start": layout.years[0], "end": layout.years[-1]},
        "stock": {"recruit_age": youngest, "plus_age": youngest + len(layout.ages) - 1, **spawning_keys},
        "initial": {"draws": draws},
        **tables_by_age(file),
        **spawning_tables,
        "recruitment": recruitment_table(file),
        "fishery": {"max_f": MAX_F},
        "policy": {"schedule": _schedule(file)},
        "limits": _limits(file),
        "projection": {"replicates": _replicates(len(draws["rows"]) * layout.simulations)},
        "sources": {"fishery.max_f": "The most that AGEPRO applies for a quota."},
    }
    if layout.fleets > 1:
        _add_f_shares(data)
    if "PSTAR" in file and "REBUILD" in file:
        raise InputError("has both [PSTAR] and [REBUILD]; keep one")
    if "PSTAR" in file:
        _add_p_star(file["PSTAR"], data)
    if "REBUILD" in file:
        _add_rebuilding(file["REBUILD"], data)
    else:
        _add_decided_catches(data)
    _require_all_read(file)
    validate(StockScenario, data)
    return data


def _require_all_read(file: InputFile) -> None:
    switched_off = () if file.layout.has_discards else ("DISCARD", "DISC_WEIGHT")
    for keyword, section in file.sections.items():
        if keyword in switched_off:
            warn(f"[{keyword}] is not used, since [GENERAL] says that there are no discards")
        elif keyword not in ONLY_FOR_OUTPUT:
            section.require_read()
    file.warn_of_spares()
    if "PERC" in file:
        note("[PERC] is not used: summary.csv has five percentiles, and replicates.parquet gives any other")


def _replicates(asked: int) -> int:
    if asked > limits.REPLICATES:
        warn(f"the file asks for {asked:,} simulations; a projection runs its limit of {limits.REPLICATES:,}")
    return min(asked, limits.REPLICATES)


def _spawning(file: InputFile) -> tuple[dict[str, Any], dict[str, Any]]:
    """Keys of `[stock]`; or tables, where the shares of F and M before spawning change by year."""
    section, years = file["BIOLOGICAL"], file.layout.years
    (is_yearly,) = section.whole_numbers(1)
    of_f, of_m = (section.numbers(len(years) if is_yearly else 1) for _ in range(2))
    keys: dict[str, Any] = {"spawning_survival": "exponential"}
    if len(set(of_f)) == len(set(of_m)) == 1:
        return keys | {"spawning_time": of_m[0]} | ({} if of_f == of_m else {"f_before_spawning": of_f[0]}), {}
    tables = {}
    for name, shares in (("f_before_spawning", of_f), ("m_before_spawning", of_m)):
        later = {str(year): {"at_age": [share]} for year, share in zip(years[1:], shares[1:], strict=True)}
        tables[name] = {"at_age": shares[:1], "from_year": later}
    return keys, tables


def _starting_draws(file: InputFile, path: Path) -> dict[str, Any]:
    section, ages = file["BOOTSTRAP"], len(file.layout.ages)
    count, multiplier = section.numbers(2)
    bootstrap = _beside(path, section)
    lines = decode(read_bytes(bootstrap), bootstrap)[0].splitlines()
    rows = Section(bootstrap.name, [(i, line) for i, line in enumerate(lines, 1) if line.strip(" \t\x1a")])
    factors = file["RETROADJUST"].numbers(ages) if "RETROADJUST" in file else [1.0] * ages
    # As in AGEPRO, rows past those asked for are left unread.
    starts = [[x * factor for x, factor in zip(rows.numbers(ages), factors, strict=True)] for _ in range(int(count))]
    return {"rows": starts, "multiplier": multiplier}


def _beside(path: Path, section: Section) -> Path:
    """The file names its bootstrap by a path on the machine where it was written, which is seldom this one."""
    written = section.text().strip('"').replace("\\", "/")
    name = re.split("[/:]", written)[-1]
    for file in (path.parent / written, *sorted(path.absolute().parent.iterdir())):
        if file.name.casefold() == name.casefold() and "\0" not in written and file.is_file():
            return file
    raise section.error(f"{name} is not there; put it beside {path.name}")


def _schedule(file: InputFile) -> list[dict[str, Any]]:
    section, layout = file["HARVEST"], file.layout
    kinds = section.whole_numbers(len(layout.years))
    if max(kinds) >= len(HARVEST_KEYS):
        raise section.error("a type must be 0 (F), 1 (landings) or 2 (removals)")
    keys = [HARVEST_KEYS[kind] if layout.has_discards or not kind else "catch_t" for kind in kinds]
    by_fleet = [section.numbers(len(layout.years)) for _ in range(layout.fleets)]
    return [
        {"year": year, key: amounts[i]} | ({"fleet": fleet_name(fleet)} if layout.fleets > 1 else {})
        for i, (year, key) in enumerate(zip(layout.years, keys, strict=True))
        for fleet, amounts in enumerate(by_fleet)
    ]


def _amount(entry: dict[str, Any]) -> float:
    return next(entry[key] for key in HARVEST_KEYS if key in entry)


def _add_f_shares(data: dict[str, Any]) -> None:
    """For policies other than the file's own: as in its last year of Fs, or else of catches."""
    schedule = data["policy"]["schedule"]
    fished = [("f" in entry, entry["year"]) for entry in schedule if _amount(entry)]
    year = max(fished)[1] if fished else None
    for entry in schedule:
        if year in (entry["year"], None):
            data["fleets"][entry["fleet"]]["f_share"] = _amount(entry) if fished else 1.0
    data["sources"] |= {
        f"fleets.{name}.f_share": f"As in [HARVEST] for {year}." if fished else "Even, as [HARVEST] has no fishing."
        for name in data["fleets"]
    }


def _add_decided_catches(data: dict[str, Any]) -> None:
    """Catches that come before years of F are quotas already set; but not the one that a search for P* is to find."""
    schedule, sought_year = data["policy"]["schedule"], data["projection"].get("p_star", {}).get("year")
    last_f_year = max((entry["year"] for entry in schedule if "f" in entry), default=-math.inf)
    decided = [one for one in schedule if "f" not in one and one["year"] < last_f_year and one["year"] != sought_year]
    if decided:
        data["fishery"]["schedule"] = decided
        data["sources"]["fishery.schedule"] = "The catches in [HARVEST] that come before years of F."


def _limits(file: InputFile) -> dict[str, Any]:
    spawning_t, total_t, mean_t, f = file["REFPOINT"].numbers(4) if "REFPOINT" in file else (0, 0, 0, 0)
    if mean_t:
        warn("[REFPOINT]: its threshold of mean biomass is left out, as fishabm does not follow that")
    given = {"soft": spawning_t and f"{spawning_t!r} t", "hard": total_t and f"{total_t!r} t total", "overfishing": f}
    return {name: value for name, value in given.items() if value}


def _add_p_star(section: Section, data: dict[str, Any]) -> None:
    chances = section.numbers(*section.whole_numbers(1))
    (f,), (year,) = section.numbers(1), section.whole_numbers(1, -math.inf)
    if not any(entry["year"] == year and "f" not in entry for entry in data["policy"]["schedule"]):
        raise section.error(f"[HARVEST] must give a quota for its year, {year}")
    if data["limits"].get("overfishing", f) != f:
        warn(f"overfishing is taken as an F over {f:g}, from [PSTAR], and not the threshold in [REFPOINT]")
    data["limits"]["overfishing"] = f
    data["projection"]["p_star"] = {"chances": chances, "year": year}


def _add_rebuilding(section: Section, data: dict[str, Any]) -> None:
    """AGEPRO keeps the first year's harvest and every quota, and finds one F for the other years up to the target."""
    year, target_t, kind, percent = section.numbers(4)
    first, schedule = data["time"]["start"], data["policy"]["schedule"]
    if kind not in (0, 1):
        raise section.error("a target of mean biomass is not supported; use type 0 (spawning) or 1 (January)")
    if not first < year <= data["time"]["end"]:
        raise section.error(f"its year must be from {first + 1} to {data['time']['end']}")
    data["limits"]["target"] = f"{target_t!r} {'t total' if kind else 't'}"
    data["fishery"]["schedule"] = [
        one for one in schedule if one["year"] == first or (one["year"] <= year and "f" not in one)
    ]
    data["projection"]["rebuild"] = {"year": year, "chance": percent / 100, "through_year": year}
