"""From an R file to the data of an ordinary scenario."""

from pathlib import Path
from typing import Any

import numpy as np

from abm.base.arrays import Array, ratio
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.mass import GRAMS_PER_KG
from abm.base.remarks import warn
from abm.base.validation import validate
from abm.base.words import joined
from abm.models.stock.engines.replicates import reference_series
from abm.models.stock.scenario.as_imported import checksums
from abm.models.stock.scenario.policy import Name
from abm.models.stock.scenario.stock import StockScenario
from abm.scenario.importers.ices.contents import chosen_stock
from abm.scenario.importers.ices.estimates import Choices
from abm.scenario.importers.ices.forecast import Past
from abm.tables.r_data import read_r_data

TOLERANCE = 1e-5
FLEET = "fishery"
USUAL_MAX_F = 3.0
OTHER_OPTIONS: tuple[float | str, ...] = (0.0, "0.5 F_recent", "0.75 F_recent", "1.25 F_recent")
COMPARED = {"spawning_biomass_t": "spawning biomass", "f_reported": "Fbar", "catch_t": "catch"}


def import_r_data(content: bytes, path: Path, name: str | None, settings: Any) -> dict[str, Any]:
    try:
        choices = validate(Choices, settings)
    except InputError as problem:
        raise InputError(f"import.{problem}") from None
    try:
        with np.errstate(all="ignore"):  # a value that comes out as NaN is refused by name
            name, chosen = chosen_stock(read_r_data(content), name, path.name)
            past = Past(chosen.estimates(choices), choices)
            stock = validate(StockScenario, _scenario_data(past, name or path.stem, path))
            agreement = _agreement(stock, past)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, ArithmeticError):
        raise InputError("is damaged, or from a version that is not read: its tables do not fit together") from None
    as_imported = {"assessment.agreement": agreement, "assessment.checksums": checksums(stock)}
    return replace(stock, as_imported).model_dump(mode="json", exclude_none=True, exclude_unset=True)


def _scenario_data(past: Past, name: str, path: Path) -> dict[str, Any]:
    found, first = past.found, past.first
    intermediate, shift = first + past.fished, _ages_added(past)
    recent = past.recent("selectivity_years")
    recent_f = float(past.fbar[recent].mean())
    model, recruitment = past.recruitment(found.ages[0] + shift)
    held = past.counted if len(found.numbers) == 1 else past.fished
    spawning_keys, spawning_tables = _before_spawning(past)
    fleet, biology = _fleet(past), past.in_words(past.recent("biology_years"))
    return {
        "name": name,
        "description": found.title,
        "source": f"Imported from {found.program} in {path.name}.",
        "time": {"start": first, "end": intermediate + 2},
        "stock": {
            "recruit_age": found.ages[0] + shift,
            "plus_age": found.ages[-1] + shift,
            "plus_group": past.has_plus_group(),
            **spawning_keys,
        },
        "initial": {"numbers": {"at_age": past.numbers[0].tolist()}},
        "growth": _by_year(GRAMS_PER_KG * past.carried_on("stock.wt"), "weight_g", first),
        "maturity": _by_year(past.carried_on("mat"), "at_age", first),
        "mortality": _by_year(past.carried_on("m"), "at_age", first),
        **spawning_tables,
        "recruitment": {
            "models": [model],
            "random_from": first + past.counted,
            "known": {"years": list(found.years[1:held]), "recruits": past.numbers[1:held, 0].tolist()},
        },
        "fishery": {
            "max_f": max(USUAL_MAX_F, float(f"{1.5 * past.fbar.max():.2g}")),
            "recent_years": recent.stop - recent.start,
            "reported_f": {"basis": "mean", "from_age": past.fbar_ages[0] + shift, "to_age": past.fbar_ages[1] + shift},
            "schedule": [{"year": intermediate, "f": float(past.fbar[-1]) if past.with_f > past.fished else recent_f}],
        },
        "fleets": {FLEET: fleet},
        "policy": {"f": "F_recent"},
        "policies": {Name.of_f(f).label: {"f": f} for f in OTHER_OPTIONS},
        "projection": {"catch_options": True, "compare_own": True},
        "assessment": {
            "numbers": {"years": list(found.years[1:held]), "at_age": past.numbers[1:held].tolist()},
            **_doubt(past),
        },
        "sources": {
            "recruitment.models": f"{recruitment} (import.recruitment).",
            "growth": f"Weights, maturity and M go on {biology} (import.biology_years).",
            f"fleets.{FLEET}.selectivity": f"Selectivity and F_recent go on {past.in_words(recent)} "
            "(import.selectivity_years).",
            "fishery.max_f": "Not in the file: a usual value, or half as much again as the largest F in it.",
        },
    }


def _ages_added(past: Past) -> int:
    """A fish cannot be among its own parents."""
    if past.found.ages[0] > 0 or not (past.carried_on("mat") * past.carried_on("stock.wt"))[:, 0].any():
        return 0
    warn("its fish spawn at age 0, so every age is one more here, and recruits come from the year before's spawners")
    return 1


def _by_year(table: Array, key: str, first_year: int) -> dict[str, Any]:
    """With only the years that differ from the one before. The last row holds from then on, and in the long run."""
    rows = [[float(f"{value:.12g}") for value in row] for row in table.tolist()]
    changes = {str(first_year + i): {key: row} for i, row in enumerate(rows) if i and row != rows[i - 1]}
    return {key: rows[0]} | ({"from_year": changes, "long_run": {key: rows[-1]}} if changes else {})


def _before_spawning(past: Past) -> tuple[dict[str, Any], dict[str, Any]]:
    """Keys of `[stock]`, and tables for the shares that are not one number."""
    keys: dict[str, Any] = {}
    tables = {}
    for slot, key, table in (
        ("m.spwn", "spawning_time", "m_before_spawning"),
        ("harvest.spwn", "f_before_spawning", "f_before_spawning"),
    ):
        shares = past.carried_on(slot)
        if np.ptp(shares) < 1e-12 and shares.max() <= 1:
            keys[key] = float(shares[0, 0])
        else:
            tables[table] = _by_year(shares, "at_age", past.first)
    return (keys | {"spawning_survival": "exponential"}, tables) if tables or any(keys.values()) else ({}, {})


def _fleet(past: Past) -> dict[str, Any]:
    fbar, selectivity = past.fbar[: past.fished], past.selectivity()
    f = np.where(fbar > 0, fbar, selectivity[: past.fished].any(axis=1))  # other ages may be fished without an Fbar
    fleet = {
        "selectivity": _by_year(selectivity, "at_age", past.first),
        "history": {"years": list(past.found.years[: past.fished]), "f": f.tolist()},
    }
    caught, landed = GRAMS_PER_KG * past.carried_on("catch.wt"), np.clip(past.carried_on("landed"), 0, 1)
    kept, discarded = (GRAMS_PER_KG * past.carried_on(name) for name in ("landings.wt", "discards.wt"))
    together = landed * kept + (1 - landed) * discarded
    if (landed == 1).all() or not together.any():
        return fleet | {"catch_weight": _by_year(caught, "weight_g", past.first)}
    # The past's catch is by the file's catch weights, which its landings and discards need not add up to.
    is_blank, is_past = together == 0, np.arange(len(landed))[:, None] < past.fished
    kept, discarded = (
        np.where(is_blank, caught, one * np.where(is_past, ratio(caught, together), 1)) for one in (kept, discarded)
    )
    return fleet | {
        "retention": _by_year(landed, "at_age", past.first),
        "catch_weight": _by_year(kept, "weight_g", past.first),
        "discard_weight": _by_year(discarded, "weight_g", past.first),
    }


def _doubt(past: Past) -> dict[str, Any]:
    """Each iteration as the intermediate year opens; or else SAM's error in the last spawning biomass."""
    found, last = past.found, past.fished - 1
    if len(found.numbers) > 1 and past.counted > past.fished:
        return {"draws": {"rows": found.numbers[:, past.fished].tolist()}}
    if len(found.numbers) > 1:
        survivors = found.numbers[:, last] * np.exp(-found.f[:, last] - past.biology["m"][last])
        rows = np.column_stack([np.zeros(len(survivors)), survivors[:, :-1]])
        rows[:, -1] += past.has_plus_group() * survivors[:, -1]
        return {"draws": {"rows": rows.tolist()}}
    errors = [] if found.log_ssb_sd is None else found.log_ssb_sd[: past.counted].tolist()
    return {"cv": float(np.sqrt(np.expm1(errors[-1] ** 2)))} if errors and errors[-1] > 0 else {}


def _agreement(stock: StockScenario, past: Past) -> str:
    """Refuses a past that does not come out as the file has it."""
    series, largest = reference_series(stock), 1e-12
    expected = {"spawning_biomass_t": past.spawning_biomass_t(), "f_reported": past.fbar} | (
        past.found.own_figures or {}
    )
    for column, figures in expected.items():
        years = past.fished if column == "catch_t" else past.with_f
        for year, here, own in zip(past.found.years, series[column], figures[:years], strict=False):
            if not (gap := abs(here - own) / max(own, 1e-6)) <= TOLERANCE:
                cause = "the model has a feature that fishabm lacks"
                raise InputError(f"its {COMPARED[column]} in {year} is {own:.6g}, but {here:.6g} here; {cause}")
            largest = max(largest, gap)
    whose = "SAM's own" if past.found.own_figures else "those of the file's tables"
    means = ", averaged over its iterations," if len(past.found.numbers) > 1 else ""
    compared = joined([name for column, name in COMPARED.items() if column in expected])
    return f"{compared} agree with {whose}{means} in every year, to within {largest:.0e}."
