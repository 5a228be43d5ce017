"""Turn an R file into the data of an ordinary scenario: choose a stock in it, build the scenario, and check it.

The intermediate year is the one after the last that has catches. Iterations are alternative estimates in the file, such
as those of a bootstrap.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from abm.base.arrays import GRAMS_PER_KG, Array, ratio
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.typed_tables import validate
from abm.base.words import joined
from abm.models.stock.scenario.as_imported import checksums
from abm.models.stock.scenario.policy import PolicyName
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import reference_series
from abm.scenario.importers.ices.estimates import Estimates, ImportOptions
from abm.scenario.importers.ices.flstock import flstock_estimates, has_numbers, is_fit_of, is_flsam, is_flstock
from abm.scenario.importers.ices.history import AssessedHistory
from abm.scenario.importers.ices.sam import is_sam, sam_estimates
from abm.tables.r_data import RObject, read_r_data

MAX_SEARCH_DEPTH = 4  # of lists within lists
MAX_STOCKS_LISTED = 40  # in a message
FLEET = "fishery"
USUAL_MAX_F = 3.0
CATCH_OPTION_FS: tuple[float | str, ...] = (0.0, "0.5 F_recent", "0.75 F_recent", "1.25 F_recent")
REPLAY_TOLERANCE = 1e-5  # relative
COMPARED_SERIES = {"spawning_biomass_t": "spawning biomass", "f_reported": "Fbar", "catch_t": "catch"}


def import_r_data(content: bytes, path: Path, name: str | None, settings: Any) -> dict[str, Any]:
    """Return the data of a scenario that has been checked against an assessment in an R file.

    `name` picks a stock if the file holds several, and `settings` is the user's table `[import]`.
    """
    try:
        options = validate(ImportOptions, settings)
    except InputError as problem:
        raise InputError(f"import.{problem}") from None
    try:
        with np.errstate(all="ignore"):  # a value that comes out as NaN is refused by name
            name, stored = _choose_stock(read_r_data(content), name, path.name)
            history = AssessedHistory(stored.estimates(options), options)
            stock = validate(StockScenario, _scenario_data(history, name or path.stem, path))
            agreement = _check_replay(stock, history)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, ArithmeticError):
        raise InputError("is damaged, or from a version that is not read: its tables do not fit together") from None
    as_imported = {"assessment.agreement": agreement, "assessment.checksums": checksums(stock)}
    return replace(stock, as_imported).model_dump(mode="json", exclude_none=True, exclude_unset=True)


class StoredStock(NamedTuple):
    """An FLStock or a fit of SAM, as it lies in an R file."""

    path: tuple[str, ...]  # the names that lead to it through the file's lists
    r_object: RObject
    flsam: RObject | None = None  # the fit that goes with an FLStock

    @property
    def has_estimates(self) -> bool:
        """Whether it has been assessed, and is not just an assessment's input."""
        return is_sam(self.r_object) or self.flsam is not None or has_numbers(self.r_object)

    def estimates(self, options: ImportOptions) -> Estimates:
        """Read its estimates."""
        if is_sam(self.r_object):
            return sam_estimates(self.r_object, options)
        return flstock_estimates(self.r_object, self.flsam, options)


def _choose_stock(content: RObject, name: str | None, file_name: str) -> tuple[str, StoredStock]:
    """Return the name and the stock that was asked for, or the only assessed stock if `name` is None."""
    stocks = _stocks_by_name(content)
    assessed = {short_name: stock for short_name, stock in stocks.items() if stock.has_estimates} or stocks
    if name is None and len(assessed) == 1:
        return next(iter(assessed.items()))
    for short_name, stock in stocks.items():
        if name in (short_name, ".".join(stock.path), "$".join(stock.path)):
            return short_name, stock
    if list(stocks) == [""]:
        raise InputError("holds one stock, without a name; give the file alone")
    listed = ", ".join(list(assessed)[:MAX_STOCKS_LISTED]) + (" and more" if len(assessed) > MAX_STOCKS_LISTED else "")
    problem = f"holds {len(assessed)} stocks" if name is None else f"holds no stock named {name!r}"
    raise InputError(f"{problem}; pick one as {file_name}:{next(iter(assessed))}, from {listed}")


def _stocks_by_name(content: RObject) -> dict[str, StoredStock]:
    """Return a file's stocks, each by its own name if that tells it apart, and otherwise by its dotted path.

    The lone object of an .rds file has the name "".
    """
    if is_sam(content) or is_flstock(content):
        return {"": StoredStock(("",), content)}
    stocks = list(_find_stocks(content, ()))
    if not stocks:
        children = [child for _, child in content.items()]
        grandchildren = [grandchild for child in children for _, grandchild in child.items()]
        holds = "no FLStock and no fit of SAM"
        if any(map(is_flsam, [content, *children, *grandchildren])):
            holds = "an FLSAM, but not the FLStock with its weights; save them together"
        raise InputError(f"holds {holds}")
    own_names = [stock.path[-1] for stock in stocks]
    by_name = {}
    for own_name, stock in zip(own_names, stocks, strict=True):
        is_enough = own_names.count(own_name) == 1 and not own_name.isdecimal()
        by_name[own_name if is_enough else ".".join(stock.path)] = stock
    return by_name


def _find_stocks(container: RObject, path: tuple[str, ...]) -> Iterator[StoredStock]:
    """Yield the stocks in a list and in the lists within it, pairing each FLStock with an FLSAM in the same list."""
    fits = {name: member for name, member in container.items() if is_flsam(member)}
    for name, member in container.items():
        if is_sam(member):
            yield StoredStock((*path, name), member)
        elif is_flstock(member):
            matching_fits = {fit_name: fit for fit_name, fit in fits.items() if is_fit_of(fit, member)}
            if len(matching_fits) > 1 and not has_numbers(member):
                for fit_name, fit in matching_fits.items():
                    yield StoredStock((*path, f"{name}+{fit_name}"), member, fit)
            else:
                yield StoredStock((*path, name), member, next(iter(matching_fits.values()), None))
        elif len(path) < MAX_SEARCH_DEPTH:
            yield from _find_stocks(member, (*path, name))


def _scenario_data(history: AssessedHistory, name: str, path: Path) -> dict[str, Any]:
    estimates = history.estimates
    first_year = history.first_year
    intermediate_year = first_year + history.years_fished
    age_shift = _age_shift(history)
    recent = history.recent_rows("selectivity_years")
    fishery = _fishery_table(history, recent, age_shift)
    recruitment_model, recruitment_source = history.recruitment_model(lag_years=estimates.ages[0] + age_shift)
    # The rows of the years whose numbers are fixed. With several iterations, the intermediate year's are drawn instead.
    held = slice(1, history.years_with_numbers if len(estimates.numbers) == 1 else history.years_fished)
    spawning_keys, spawning_tables = _mortality_before_spawning(history)
    fleet = _fleet_table(history)
    biology_average = history.describe_average(history.recent_rows("biology_years"))
    return {
        "name": name,
        "description": estimates.title,
        "source": f"Imported from {estimates.program} in {path.name}.",
        "time": {"start": first_year, "end": intermediate_year + 2},
        "stock": {
            "recruit_age": estimates.ages[0] + age_shift,
            "plus_age": estimates.ages[-1] + age_shift,
            "plus_group": history.has_plus_group(),
            **spawning_keys,
        },
        "initial": {"numbers": {"at_age": history.numbers[0].tolist()}},
        "growth": _table_by_age(GRAMS_PER_KG * history.extended("stock.wt"), "weight_g", first_year),
        "maturity": _table_by_age(history.extended("mat"), "at_age", first_year),
        "mortality": _table_by_age(history.extended("m"), "at_age", first_year),
        **spawning_tables,
        "recruitment": {
            "models": [recruitment_model],
            "random_from": first_year + history.years_with_numbers,
            "known": {"years": list(estimates.years[held]), "recruits": history.numbers[held, 0].tolist()},
        },
        "fishery": fishery,
        "fleets": {FLEET: fleet},
        "policy": {"f": "F_recent"},
        "policies": {PolicyName.of_f(f).label: {"f": f} for f in CATCH_OPTION_FS},
        "projection": {"catch_options": True, "compare_own": True},
        "assessment": {
            "numbers": {"years": list(estimates.years[held]), "at_age": history.numbers[held].tolist()},
            **_assessment_uncertainty(history),
        },
        "sources": {
            "recruitment.models": f"{recruitment_source} (import.recruitment).",
            "growth": f"Weights, maturity and M go on {biology_average} (import.biology_years).",
            f"fleets.{FLEET}.selectivity": f"Selectivity and F_recent go on {history.describe_average(recent)} "
            "(import.selectivity_years).",
            "fishery.max_f": "Not in the file: a usual value, or half as much again as the largest F in it.",
        },
    }


def _age_shift(history: AssessedHistory) -> int:
    """Return the years to add to every age: 1 if fish spawn at age 0, since a fish cannot be among its own parents."""
    if history.estimates.ages[0] > 0 or not (history.extended("mat") * history.extended("stock.wt"))[:, 0].any():
        return 0
    warn("its fish spawn at age 0, so every age is one more here, and recruits come from the year before's spawners")
    return 1


def _table_by_age(values: Array, key: str, first_year: int) -> dict[str, Any]:
    """Return values [year, age] as a scenario's table, which lists only the years that differ from the year before.

    The last row holds from then on, and in the long run.
    """
    rows = [[float(f"{value:.12g}") for value in row] for row in values.tolist()]
    changes = {str(first_year + i): {key: rows[i]} for i in range(1, len(rows)) if rows[i] != rows[i - 1]}
    if not changes:
        return {key: rows[0]}
    return {key: rows[0], "from_year": changes, "long_run": {key: rows[-1]}}


def _mortality_before_spawning(history: AssessedHistory) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the shares of M and F before spawning: as keys of `[stock]` if constant, and otherwise as tables."""
    stock_keys: dict[str, Any] = {}
    tables = {}
    for slot, stock_key, table_name in (
        ("m.spwn", "spawning_time", "m_before_spawning"),
        ("harvest.spwn", "f_before_spawning", "f_before_spawning"),
    ):
        shares = history.extended(slot)
        if np.ptp(shares) < 1e-12 and shares.max() <= 1:
            stock_keys[stock_key] = float(shares[0, 0])
        else:
            tables[table_name] = _table_by_age(shares, "at_age", history.first_year)
    if not tables and not any(stock_keys.values()):  # it spawns as the year opens, which is the default
        return {}, {}
    return stock_keys | {"spawning_survival": "exponential"}, tables


def _fishery_table(history: AssessedHistory, recent: slice, age_shift: int) -> dict[str, Any]:
    """Return `[fishery]`. The intermediate year has the file's own F, or else the mean of the `recent` rows."""
    has_intermediate_f = history.years_with_f > history.years_fished
    intermediate_f = history.fbar[-1] if has_intermediate_f else history.fbar[recent].mean()
    youngest, oldest = history.fbar_ages
    return {
        "max_f": max(USUAL_MAX_F, float(f"{1.5 * history.fbar.max():.2g}")),
        "recent_years": recent.stop - recent.start,
        "reported_f": {"basis": "mean", "from_age": youngest + age_shift, "to_age": oldest + age_shift},
        "schedule": [{"year": history.first_year + history.years_fished, "f": float(intermediate_f)}],
    }


def _fleet_table(history: AssessedHistory) -> dict[str, Any]:
    first_year = history.first_year
    fbar = history.fbar[: history.years_fished]
    selectivity = history.selectivity()
    # Other ages may be fished in a year without an Fbar. Its selectivity is then F at age itself, so its F is 1.
    is_fished = selectivity[: history.years_fished].any(axis=1)
    f = np.where(fbar > 0, fbar, is_fished.astype(float))
    fleet = {
        "selectivity": _table_by_age(selectivity, "at_age", first_year),
        "history": {"years": list(history.estimates.years[: history.years_fished]), "f": f.tolist()},
    }

    share_landed = np.clip(history.extended("landed"), 0, 1)
    catch_g = GRAMS_PER_KG * history.extended("catch.wt")
    landings_g = GRAMS_PER_KG * history.extended("landings.wt")
    discards_g = GRAMS_PER_KG * history.extended("discards.wt")
    combined_g = share_landed * landings_g + (1 - share_landed) * discards_g
    if (share_landed == 1).all() or not combined_g.any():
        return fleet | {"catch_weight": _table_by_age(catch_g, "weight_g", first_year)}
    # The past's catch is by the file's catch weights, which its landings and discards need not add up to.
    is_past = np.arange(len(share_landed))[:, None] < history.years_fished
    correction = np.where(is_past, ratio(catch_g, combined_g), 1)
    is_blank = combined_g == 0
    return fleet | {
        "retention": _table_by_age(share_landed, "at_age", first_year),
        "catch_weight": _table_by_age(np.where(is_blank, catch_g, landings_g * correction), "weight_g", first_year),
        "discard_weight": _table_by_age(np.where(is_blank, catch_g, discards_g * correction), "weight_g", first_year),
    }


def _assessment_uncertainty(history: AssessedHistory) -> dict[str, Any]:
    """Return the keys of `[assessment]` that say how uncertain the stock is.

    They give each iteration's numbers as the intermediate year opens, or else SAM's CV of the last spawning biomass.
    """
    estimates = history.estimates
    has_iterations = len(estimates.numbers) > 1
    if has_iterations and history.years_with_numbers > history.years_fished:
        return {"draws": {"rows": estimates.numbers[:, history.years_fished].tolist()}}
    if has_iterations:
        last = history.years_fished - 1
        survivors = estimates.numbers[:, last] * np.exp(-estimates.f[:, last] - history.biology["m"][last])
        a_year_older = np.column_stack([np.zeros(len(survivors)), survivors[:, :-1]])
        if history.has_plus_group():
            a_year_older[:, -1] += survivors[:, -1]
        return {"draws": {"rows": a_year_older.tolist()}}
    log_sds = [] if estimates.log_ssb_sd is None else estimates.log_ssb_sd[: history.years_with_numbers].tolist()
    if log_sds and log_sds[-1] > 0:
        return {"cv": float(np.sqrt(np.expm1(log_sds[-1] ** 2)))}
    return {}


def _check_replay(stock: StockScenario, history: AssessedHistory) -> str:
    """Raise InputError unless the scenario reproduces the file's history; return a sentence on how closely it does."""
    estimates = history.estimates
    series = reference_series(stock)
    expected = {"spawning_biomass_t": history.spawning_biomass_t(), "f_reported": history.fbar}
    expected |= estimates.reported_series or {}
    largest_gap = 1e-12
    for column, by_year in expected.items():
        year_count = history.years_fished if column == "catch_t" else history.years_with_f
        for year, simulated, reported in zip(estimates.years, series[column], by_year[:year_count], strict=False):
            gap = abs(simulated - reported) / max(reported, 1e-6)
            if not gap <= REPLAY_TOLERANCE:
                quantity = COMPARED_SERIES[column]
                cause = "the model has a feature that fishabm lacks"
                raise InputError(f"its {quantity} in {year} is {reported:.6g}, but {simulated:.6g} here; {cause}")
            largest_gap = max(largest_gap, gap)
    reference = "SAM's own" if estimates.reported_series else "those of the file's tables"
    averaged = ", averaged over its iterations," if len(estimates.numbers) > 1 else ""
    compared = joined([quantity for column, quantity in COMPARED_SERIES.items() if column in expected])
    return f"{compared} agree with {reference}{averaged} in every year, to within {largest_gap:.0e}."
