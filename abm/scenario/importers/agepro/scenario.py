"""Turn an AGEPRO input file into the data of an ordinary scenario.

The starting numbers, the harvest and the kind of projection are read here, and the stock's biology in `biology.py`.
"""

import math
import re
from pathlib import Path
from typing import Any

from abm.base import limits
from abm.base.errors import InputError
from abm.base.remarks import note, warn
from abm.base.typed_tables import validate
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.importers.agepro.biology import (
    fleet_name,
    mortality_before_spawning,
    recruitment_table,
    tables_by_age,
)
from abm.scenario.importers.agepro.sections import InputFile, Section, non_blank_lines
from abm.tables.files import decode, read_bytes

MAX_F = 5.0  # AGEPRO's own
HARVEST_KEYS = ("f", "landed_t", "catch_t")  # indexed by AGEPRO's number for the type of harvest
OUTPUT_SECTIONS = ("CASEID", "OPTIONS", "SCALE", "PERC")  # these affect only what AGEPRO prints


def import_input(text: str, path: Path) -> dict[str, Any]:
    """Return the data of a valid scenario, from the text of the AGEPRO input file at `path`."""
    file = InputFile(text)
    general = file.general
    first_age = general.ages[0]
    recruit_age = min(first_age, 1)
    if first_age > 1:
        warn(f"AGEPRO recruits a year after spawning whatever the first age, so its age {first_age} is age 1 here")
    if first_age == 0:
        warn("recruits of age 0 grow up here; in AGEPRO 4.2 they never reach age 1, so its later stock is smaller")
    draws = _starting_draws(file, path)
    spawning_keys, spawning_tables = mortality_before_spawning(file)
    data: dict[str, Any] = {
        "name": path.stem,
        "description": file.case_id,
        "source": f"Imported from {path.name}, written for AGEPRO {file.version}.",
        "time": {"start": general.years[0], "end": general.years[-1]},
        "stock": {"recruit_age": recruit_age, "plus_age": recruit_age + len(general.ages) - 1, **spawning_keys},
        "initial": {"draws": draws},
        **tables_by_age(file),
        **spawning_tables,
        "recruitment": recruitment_table(file),
        "fishery": {"max_f": MAX_F},
        "policy": {"schedule": _harvest_schedule(file)},
        "limits": _limits_table(file),
        "projection": {"replicates": _capped_replicates(len(draws["rows"]) * general.simulations)},
        "sources": {"fishery.max_f": "The most that AGEPRO applies for a quota."},
    }
    if general.fleets > 1:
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


def _starting_draws(file: InputFile, path: Path) -> dict[str, Any]:
    """Return `initial.draws`: the bootstrap file's rows of numbers at age, times any retrospective adjustment."""
    section = file["BOOTSTRAP"]
    age_count = len(file.general.ages)
    row_count, multiplier = section.numbers(2)
    bootstrap_path = _find_bootstrap_file(path, section)
    text, _ = decode(read_bytes(bootstrap_path), bootstrap_path)
    bootstrap = Section(bootstrap_path.name, non_blank_lines(text))
    factors = file["RETROADJUST"].numbers(age_count) if "RETROADJUST" in file else [1.0] * age_count
    rows = []
    for _ in range(int(row_count)):  # as in AGEPRO, rows past those asked for are left unread
        rows.append([fish * factor for fish, factor in zip(bootstrap.numbers(age_count), factors, strict=True)])
    return {"rows": rows, "multiplier": multiplier}


def _find_bootstrap_file(input_path: Path, section: Section) -> Path:
    """Return the file that the section's next line names, looking also beside the input file.

    The line is a path on the machine where the input was written, which is seldom the machine that reads it.
    """
    written = section.text().strip('"').replace("\\", "/")
    name = re.split("[/:]", written)[-1]
    for file in (input_path.parent / written, *sorted(input_path.absolute().parent.iterdir())):
        if file.name.casefold() == name.casefold() and "\0" not in written and file.is_file():
            return file
    raise section.error(f"{name} is not there; put it beside {input_path.name}")


def _harvest_schedule(file: InputFile) -> list[dict[str, Any]]:
    """Return [HARVEST] as `policy.schedule`, with an entry for each year and fleet."""
    section = file["HARVEST"]
    general = file.general
    harvest_types = section.whole_numbers(len(general.years))
    if max(harvest_types) >= len(HARVEST_KEYS):
        raise section.error("a type must be 0 (F), 1 (landings) or 2 (removals)")
    amounts_by_fleet = [section.numbers(len(general.years)) for _ in range(general.fleets)]
    schedule = []
    for index, year in enumerate(general.years):
        key = HARVEST_KEYS[harvest_types[index]]
        if key == "landed_t" and not general.has_discards:
            key = "catch_t"
        for fleet, amounts in enumerate(amounts_by_fleet):
            entry: dict[str, Any] = {"year": year, key: amounts[index]}
            if general.fleets > 1:
                entry["fleet"] = fleet_name(fleet)
            schedule.append(entry)
    return schedule


def _limits_table(file: InputFile) -> dict[str, Any]:
    """Return the thresholds of [REFPOINT] as `[limits]`. A threshold of 0 is not set."""
    if "REFPOINT" not in file:
        return {}
    spawning_biomass_t, total_biomass_t, mean_biomass_t, f = file["REFPOINT"].numbers(4)
    if mean_biomass_t:
        warn("[REFPOINT]: its threshold of mean biomass is left out, as fishabm does not follow that")
    table: dict[str, Any] = {}
    if spawning_biomass_t:
        table["soft"] = f"{spawning_biomass_t!r} t"
    if total_biomass_t:
        table["hard"] = f"{total_biomass_t!r} t total"
    if f:
        table["overfishing"] = f
    return table


def _capped_replicates(requested: int) -> int:
    if requested > limits.REPLICATES:
        warn(f"the file asks for {requested:,} simulations; a projection runs its limit of {limits.REPLICATES:,}")
    return min(requested, limits.REPLICATES)


def _harvest_amount(entry: dict[str, Any]) -> float:
    return next(entry[key] for key in HARVEST_KEYS if key in entry)


def _add_f_shares(data: dict[str, Any]) -> None:
    """Give each fleet the share of F that it has under any policy but the file's own.

    The shares are those of the last year in [HARVEST] that has an F above 0, or else of the last with any catch.
    """
    schedule = data["policy"]["schedule"]
    fished_years = [entry["year"] for entry in schedule if _harvest_amount(entry)]
    f_years = [entry["year"] for entry in schedule if entry.get("f")]
    if fished_years:
        year = max(f_years or fished_years)
        shares = {entry["fleet"]: _harvest_amount(entry) for entry in schedule if entry["year"] == year}
        source = f"As in [HARVEST] for {year}."
    else:
        shares = dict.fromkeys(data["fleets"], 1.0)
        source = "Even, as [HARVEST] has no fishing."
    for name, share in shares.items():
        data["fleets"][name]["f_share"] = share
        data["sources"][f"fleets.{name}.f_share"] = source


def _add_decided_catches(data: dict[str, Any]) -> None:
    """Make the catches that come before years of F hold under every policy, since they are quotas already set.

    The catch that a search for P* is to find is not among them.
    """
    schedule = data["policy"]["schedule"]
    p_star_year = data["projection"].get("p_star", {}).get("year")
    last_f_year = max((entry["year"] for entry in schedule if "f" in entry), default=-math.inf)
    quotas = [entry for entry in schedule if "f" not in entry]
    decided = [entry for entry in quotas if entry["year"] < last_f_year and entry["year"] != p_star_year]
    if decided:
        data["fishery"]["schedule"] = decided
        data["sources"]["fishery.schedule"] = "The catches in [HARVEST] that come before years of F."


def _add_p_star(section: Section, data: dict[str, Any]) -> None:
    """Add the search of [PSTAR], for the catches in a year that have given chances of overfishing."""
    (chance_count,) = section.whole_numbers(1)
    chances = section.numbers(chance_count)
    (f,) = section.numbers(1)
    (year,) = section.whole_numbers(1, at_least=-math.inf)
    if not any(entry["year"] == year and "f" not in entry for entry in data["policy"]["schedule"]):
        raise section.error(f"[HARVEST] must give a quota for its year, {year}")
    if data["limits"].get("overfishing", f) != f:
        warn(f"overfishing is taken as an F over {f:g}, from [PSTAR], and not the threshold in [REFPOINT]")
    data["limits"]["overfishing"] = f
    data["projection"]["p_star"] = {"chances": chances, "year": year}


def _add_rebuilding(section: Section, data: dict[str, Any]) -> None:
    """Add the search of [REBUILD], for the F that reaches a target biomass by some year with a given chance.

    AGEPRO keeps the first year's harvest and every quota, and finds a single F for the other years up to the target.
    """
    year, target_t, target_type, percent = section.numbers(4)
    first_year = data["time"]["start"]
    if target_type not in (0, 1):
        raise section.error("a target of mean biomass is not supported; use type 0 (spawning) or 1 (January)")
    if not first_year < year <= data["time"]["end"]:
        raise section.error(f"its year must be from {first_year + 1} to {data['time']['end']}")
    data["limits"]["target"] = f"{target_t!r} {'t total' if target_type else 't'}"
    data["fishery"]["schedule"] = [
        entry
        for entry in data["policy"]["schedule"]
        if entry["year"] == first_year or (entry["year"] <= year and "f" not in entry)
    ]
    data["projection"]["rebuild"] = {"year": year, "chance": percent / 100, "through_year": year}


def _require_all_read(file: InputFile) -> None:
    """Refuse a section with rows left over, and tell the user of whatever else in the file is not used."""
    switched_off = () if file.general.has_discards else ("DISCARD", "DISC_WEIGHT")
    for keyword, section in file.sections.items():
        if keyword in switched_off:
            warn(f"[{keyword}] is not used, since [GENERAL] says that there are no discards")
        elif keyword not in OUTPUT_SECTIONS:
            section.require_finished()
    file.warn_of_spare_values()
    if "PERC" in file:
        note("[PERC] is not used: summary.csv has five percentiles, and replicates.parquet gives any other")
