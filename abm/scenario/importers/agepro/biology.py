"""Read the sections of an AGEPRO input file that describe the stock: its tables by age, spawning and recruitment."""

import math
from typing import Any

from abm.base.arrays import GRAMS_PER_KG
from abm.base.remarks import warn
from abm.base.words import joined
from abm.models.stock.scenario.files import join_years
from abm.scenario.importers.agepro.sections import InputFile, Section

DEFAULT_BOUNDS = (10.0, 1.0)  # the most that a draw can be: of a weight in kg, and of M
# A section whose first flag is -n is a copy of the nth of these.
WEIGHT_SECTIONS = ("STOCK_WEIGHT", "SSB_WEIGHT", "MEAN_WEIGHT", "CATCH_WEIGHT", "DISC_WEIGHT")
SECTIONS_BY_FLEET = ("CATCH_WEIGHT", "DISC_WEIGHT", "FISHERY", "DISCARD")

# AGEPRO's numbers for the recruitment models that can be imported.
EMPIRICAL = 3  # past recruitments are drawn as they are
BEVERTON_HOLT = 5
AUTOCORRELATED_BEVERTON_HOLT = 10
EMPIRICAL_CDF = 14  # draws are interpolated between past recruitments
TWO_STAGE_CDF = 15  # likewise, from one list under a spawning biomass and from another above it
CDF_WITH_DECLINE = 21  # likewise, falling in a line to nothing under a spawning biomass
SUPPORTED_MODELS = (
    EMPIRICAL,
    BEVERTON_HOLT,
    AUTOCORRELATED_BEVERTON_HOLT,
    EMPIRICAL_CDF,
    TWO_STAGE_CDF,
    CDF_WITH_DECLINE,
)
CHANCE_TOLERANCE = 0.011  # how far from 1 the models' chances in a year may add up to

Tables = list[dict[str, Any]]  # a scenario's table by age for each fleet, or a single table for the stock


def fleet_name(index: int) -> str:
    """Return the scenario's name for a fleet, given its index from 0."""
    return f"fleet-{index + 1}"


def tables_by_age(file: InputFile) -> dict[str, Any]:
    """Return the scenario's tables of weights, maturity and M, and its `[fleets]`."""
    reader = _ByAgeReader(file)
    (stock_weight,) = reader.weights("STOCK_WEIGHT")
    (spawning_weight,) = reader.weights("SSB_WEIGHT")
    if "MEAN_WEIGHT" in file:
        reader.weights("MEAN_WEIGHT")  # a scenario has no use for it, but no section may be left unread
    by_fleet = {
        "selectivity": [table | {"scale_to_one": True} for table in reader.read("FISHERY", bound=1.0)],
        "catch_weight": reader.weights("CATCH_WEIGHT"),
    }
    if file.general.has_discards:
        by_fleet["retention"] = reader.read("DISCARD", bound=1.0)
        by_fleet["discard_weight"] = reader.weights("DISC_WEIGHT")
        if any(table != by_fleet["retention"][0] for table in by_fleet["retention"]):
            warn("each fleet discards its own share here; AGEPRO gives them all their mean, so landings will differ")
    data = {
        "growth": stock_weight,
        "maturity": reader.read("MATURITY", bound=1.0)[0],
        "mortality": reader.read("NATMORT", bound=reader.max_m)[0],
        "fleets": {
            fleet_name(fleet): {key: tables[fleet] for key, tables in by_fleet.items()}
            for fleet in range(file.general.fleets)
        },
    }
    if spawning_weight != stock_weight:
        data["spawning_weight"] = spawning_weight
    return data


class _ByAgeReader:
    """A reader of the sections that give means and CVs by age. It keeps the weights, which later sections may copy."""

    def __init__(self, file: InputFile) -> None:
        self.file = file
        self.max_weight_kg, self.max_m = file["BOUNDS"].numbers(2) if "BOUNDS" in file else DEFAULT_BOUNDS
        self._weights: dict[str, Tables] = {}

    def weights(self, keyword: str) -> Tables:
        """Return the tables of a section of weights, reading it only the first time."""
        if keyword not in self._weights:
            self._weights[keyword] = self.read(keyword, bound=self.max_weight_kg)
        return self._weights[keyword]

    def read(self, keyword: str, bound: float) -> Tables:
        """Read a section, and return its tables. `bound` is the most that a draw can be, in the file's unit."""
        section = self.file[keyword]
        general = self.file.general
        table_count = general.fleets if keyword in SECTIONS_BY_FLEET else 1
        source_flag, is_yearly = section.whole_numbers(2, at_least=-math.inf)
        if source_flag > 0:
            raise section.error("takes its values from a file of draws, which is not supported; give means and CVs")
        if source_flag < 0:
            if keyword not in WEIGHT_SECTIONS or -source_flag > WEIGHT_SECTIONS.index(keyword):
                raise section.error(f"cannot have the flag {source_flag}")
            copied = self.weights(WEIGHT_SECTIONS[-source_flag - 1])
            return (copied * table_count)[:table_count]  # a single table serves every fleet

        # The means of all fleets come first, and then a row of CVs for each fleet.
        years = general.years if is_yearly else general.years[:1]
        means_by_fleet = [{year: section.numbers(len(general.ages)) for year in years} for _ in range(table_count)]
        key = "weight_g" if keyword in WEIGHT_SECTIONS else "at_age"
        scale = GRAMS_PER_KG if keyword in WEIGHT_SECTIONS else 1
        tables = []
        for fleet, by_year in enumerate(means_by_fleet):
            cvs = section.numbers(len(general.ages))
            table = join_years({year: {key: _converted(keyword, scale, row)} for year, row in by_year.items()})
            if any(mean > bound and cv for row in by_year.values() for mean, cv in zip(row, cvs, strict=True)):
                warn(
                    f"[{keyword}] has a mean above its bound of {bound:g}; as in AGEPRO, every draw is under the bound"
                )
            if any(cvs):
                table["error"] = {"cv": cvs, "yearly": bool(is_yearly), "at_most": bound * scale}
                if keyword in WEIGHT_SECTIONS:  # the draw is named, so that copies of the table have the same errors
                    table["error"]["draw"] = keyword.lower() + (f" {fleet + 1}" if table_count > 1 else "")
                if keyword == "DISCARD":
                    table["error"]["on_remainder"] = True
            tables.append(table)
        return tables


def _converted(keyword: str, scale: float, row: list[float]) -> list[float]:
    """Return a row of means in the scenario's terms, in which discards are given as the share retained."""
    if keyword == "DISCARD":
        return [_without_rounding_error(1 - discarded) for discarded in row]
    return [_without_rounding_error(scale * mean) for mean in row]


def _without_rounding_error(value: float) -> float:
    return float(f"{value:.12g}")


def mortality_before_spawning(file: InputFile) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the shares of F and M before spawning: as keys of `[stock]`, and as tables if they change by year."""
    section = file["BIOLOGICAL"]
    years = file.general.years
    (is_yearly,) = section.whole_numbers(1)
    count = len(years) if is_yearly else 1
    f_shares = section.numbers(count)
    m_shares = section.numbers(count)
    stock_keys: dict[str, Any] = {"spawning_survival": "exponential"}
    if len(set(f_shares)) == len(set(m_shares)) == 1:
        stock_keys["spawning_time"] = m_shares[0]
        if f_shares != m_shares:
            stock_keys["f_before_spawning"] = f_shares[0]
        return stock_keys, {}
    tables = {}
    for name, shares in (("f_before_spawning", f_shares), ("m_before_spawning", m_shares)):
        later = {str(year): {"at_age": [share]} for year, share in zip(years[1:], shares[1:], strict=True)}
        tables[name] = {"at_age": shares[:1], "from_year": later}
    return stock_keys, tables


def recruitment_table(file: InputFile) -> dict[str, Any]:
    """Return the scenario's table `[recruitment]`: its models, and the chance that each is used in each year."""
    section = file["RECRUIT"]
    general = file.general
    unit_fish, unit_t, _ = section.numbers(3)  # what the models' recruits and spawning biomasses are counted in
    if not (unit_fish and unit_t):
        raise section.error("its scaling factors must be above 0")
    kinds = section.whole_numbers(general.recruitment_models)
    for kind in kinds:
        if kind not in SUPPORTED_MODELS:
            supported = joined(list(map(str, SUPPORTED_MODELS)))
            raise section.error(f"recruitment model {kind} is not supported; {supported} are")
    lag_years = 1 if general.ages[0] else 0
    chances = {}  # of each model, by the year of recruitment
    for year in general.years:
        chances[year + lag_years] = section.numbers(len(kinds))
        if len(kinds) > 1 and abs(sum(chances[year + lag_years]) - 1) > CHANCE_TOLERANCE:
            raise section.error(f"the models' chances in {year} must add up to 1")
    models = [_recruitment_model(section, kind, unit_fish, unit_t) for kind in kinds]
    if len(models) > 1:
        for index, kind in enumerate(kinds):
            models[index] |= _chance_keys(kind, {year: row[index] for year, row in chances.items()})
    return {"models": models, "random_from": general.years[0] + lag_years}


def _chance_keys(kind: int, by_year: dict[int, float]) -> dict[str, Any]:
    """Return the keys that give a model's chance in the first year, and in each year in which it changes."""
    keys: dict[str, Any] = {"chance": by_year[min(by_year)]}
    changes = {str(year): chance for year, chance in by_year.items() if chance != by_year.get(year - 1, chance)}
    if changes:
        keys["chance_from_year"] = changes
    if kind == AUTOCORRELATED_BEVERTON_HOLT and any(0 < chance < 1 for chance in by_year.values()):
        warn("recruitment model 10's deviations go on here through years that draw another model; AGEPRO's do not")
    return keys


def _recruitment_model(section: Section, kind: int, unit_fish: float, unit_t: float) -> dict[str, Any]:
    """Read the next model's lines, and return it as an entry of `recruitment.models`, in fish and tonnes."""

    def read_recruits(count: int) -> list[float]:
        return [_without_rounding_error(unit_fish * value) for value in section.numbers(count)]

    if kind in (BEVERTON_HOLT, AUTOCORRELATED_BEVERTON_HOLT):
        alpha, beta, variance = section.numbers(3)
        curve = {"alpha": unit_fish * alpha, "beta": unit_t * beta, "sigma": math.sqrt(variance)}
        if kind == AUTOCORRELATED_BEVERTON_HOLT:
            curve["autocorrelation"], curve["last_deviation"] = section.numbers(2, at_least=-math.inf)
        return curve
    counts = section.whole_numbers(2 if kind == TWO_STAGE_CDF else 1)
    model: dict[str, Any] = {"past": read_recruits(counts[0]), "interpolate": kind != EMPIRICAL}
    if kind == TWO_STAGE_CDF:
        model["past_above"] = read_recruits(counts[1])
        model["split"] = unit_t * section.numbers(1)[0]
    if kind == CDF_WITH_DECLINE:
        model["hinge"] = unit_t * section.numbers(1)[0] or None
    return model
