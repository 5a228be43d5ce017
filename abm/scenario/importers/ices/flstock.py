"""Read the estimates of an FLStock, taking its numbers and F from an FLSAM beside it if it has none of its own.

Each table of an FLStock is a slot that holds an FLQuant: an array [age, year, unit, season, area, iteration].
"""

from dataclasses import dataclass

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.words import joined
from abm.models.stock.laws.mortality import baranov
from abm.scenario.importers.ices.estimates import (
    KG_PER_TONNE,
    NUMBER_UNITS,
    WEIGHT_UNITS,
    Estimates,
    ImportOptions,
    fish_per_unit,
    kg_per_unit,
    resized_to_years,
    unit_size,
)
from abm.tables.r_data import RObject

WEIGHT_SLOTS = ("stock.wt", "catch.wt", "landings.wt", "discards.wt")
RATE_SLOTS = ("m", "mat", "m.spwn", "harvest.spwn")
CATCH_NUMBER_SLOTS = ("catch.n", "landings.n", "discards.n")
AGE_AXIS = 0
YEAR_AXIS = 1
UNSUPPORTED_AXES = {2: "sexes or other units", 3: "seasons", 4: "areas"}


def is_flstock(candidate: RObject) -> bool:
    """Return whether an object is an FLStock. Its slots decide, since several packages have subclasses."""
    return {"stock.n", "harvest", "stock.wt", *RATE_SLOTS} <= candidate.attributes.keys()


def is_flsam(candidate: RObject) -> bool:
    """Return whether an object has the slots of an FLSAM, which is FLR's form of a fit of SAM."""
    return {"stock.n", "harvest", "params"} <= candidate.attributes.keys()


def has_numbers(stock: RObject) -> bool:
    """Return whether an FLStock has any numbers at age of its own."""
    return bool((stock.attribute("stock.n").numbers() > 0).any())


def is_fit_of(fit: RObject, stock: RObject) -> bool:
    """Return whether an FLSAM has an FLStock's ages and first year, and its numbers too if the stock has any."""
    fit_quant = fit.attribute("stock.n")
    stock_quant = stock.attribute("stock.n")
    if _labels(fit_quant, AGE_AXIS) != _labels(stock_quant, AGE_AXIS):
        return False
    if _labels(fit_quant, YEAR_AXIS)[:1] != _labels(stock_quant, YEAR_AXIS)[:1]:
        return False
    shared_years = min(_year_count(fit), _year_count(stock))
    fit_numbers = fit_quant.numbers()[:, :shared_years]
    stock_numbers = stock_quant.numbers()[:, :shared_years]
    if not has_numbers(stock):
        return True
    return fit_numbers.shape == stock_numbers.shape and np.allclose(fit_numbers, stock_numbers, rtol=1e-6, atol=0)


@dataclass(frozen=True)
class _SlotReader:
    """A reader of slots, which gives them all the years and ages of `stock.n`."""

    years: range
    ages: range

    def read(self, owner: RObject, slot: str) -> Array:
        """Return a slot as an array [iteration, year, age]. An empty slot is all NaN."""
        quant = owner.attribute(slot)
        values = quant.numbers()
        if not values.size:
            return np.full((1, len(self.years), len(self.ages)), np.nan)
        extra = [f"{values.shape[axis]} {what}" for axis, what in UNSUPPORTED_AXES.items() if values.shape[axis] > 1]
        if extra:
            raise InputError(f"has {joined(extra)}, which are not read from an FLStock; merge them in FLR first")
        if slot != "catch":  # which is a total over ages
            ages = _axis_range(quant, AGE_AXIS, "ages")
            years = _axis_range(quant, YEAR_AXIS, "years")
            if ages != self.ages or years[0] != self.years[0]:
                raise InputError(f"its {slot} has other ages or years than its stock.n")
        return resized_to_years(values[:, :, 0, 0, 0].T, len(self.years))


def flstock_estimates(stock: RObject, fit: RObject | None, options: ImportOptions) -> Estimates:
    """Return the estimates of an FLStock. `fit` is its FLSAM, if the file has any."""
    estimated = stock if has_numbers(stock) else fit
    if estimated is None:
        raise InputError("its stock.n is empty, and no FLSAM with its ages and years is beside it; save them together")
    source = max(fit or estimated, estimated, key=_year_count)  # a fit may have a year more than its stock
    quant = source.attribute("stock.n")
    slots = _SlotReader(years=_axis_range(quant, YEAR_AXIS, "years"), ages=_axis_range(quant, AGE_AXIS, "ages"))
    numbers, f = np.broadcast_arrays(slots.read(source, "stock.n"), slots.read(source, "harvest"))
    harvest_unit = _unit_label(source, "harvest")
    if harvest_unit.casefold() not in ("f", "na", ""):
        raise InputError(f'its harvest is in units of {harvest_unit!r}; only an F, "f", is read')

    biology = {slot: slots.read(stock, slot).mean(axis=0) for slot in (*WEIGHT_SLOTS, *RATE_SLOTS)}
    catch_numbers = [slots.read(stock, slot).mean(axis=0) for slot in CATCH_NUMBER_SLOTS]
    biology["landed"] = _share_landed(*map(np.nan_to_num, catch_numbers))
    _convert_weights_to_kg(stock, biology, options)
    unit_fish = _fish_per_unit(stock, slots, numbers.mean(axis=0), f.mean(axis=0), biology, options)
    ranges = _range_slot(estimated) | _range_slot(stock)
    has_catch_weights = np.isfinite(biology["catch.wt"]).any(axis=1)
    return Estimates(
        program="an FLStock" + (" and its FLSAM" if fit else ""),
        title=" ".join(" ".join(stock.attribute("name").texts()).split()),
        years=slots.years,
        ages=slots.ages,
        fbar_ages=(ranges.get("minfbar", np.nan), ranges.get("maxfbar", np.nan)),
        has_plus_group=None if np.isnan(ranges.get("plusgroup", np.nan)) else True,
        numbers=unit_fish * numbers,
        f=f,
        biology=biology,
        has_catch=has_catch_weights & _is_within_catch_record(catch_numbers, slots.read(stock, "catch")),
        log_ssb_sd=_log_ssb_sd(fit) if fit else None,
    )


def _labels(quant: RObject, axis: int) -> list[str]:
    return [labels.texts() for _, labels in quant.attribute("dimnames").items()][axis]


def _year_count(owner: RObject) -> int:
    return len(_labels(owner.attribute("stock.n"), YEAR_AXIS))


def _axis_range(quant: RObject, axis: int, axis_name: str) -> range:
    """Return the ages or years that label an axis, which must be consecutive whole numbers."""
    labels = _labels(quant, axis)
    first = int(labels[0]) if labels and labels[0].isdecimal() and len(labels[0]) < 6 else 0
    if len(labels) < 2 or labels != [str(first + i) for i in range(len(labels))]:
        raise InputError(f"its {axis_name} must be two or more whole numbers in a row (got {', '.join(labels[:4])})")
    return range(first, first + len(labels))


def _unit_label(owner: RObject, slot: str) -> str:
    return "".join(owner.attribute(slot).attribute("units").texts()[:1])


def _range_slot(owner: RObject) -> dict[str, float]:
    """Return the named numbers in the slot `range`, such as the ages of Fbar and of the plus group."""
    slot = owner.attribute("range")
    return dict(zip(slot.attribute("names").texts(), slot.numbers(), strict=True))


def _share_landed(caught: Array, landed: Array, discarded: Array) -> Array:
    """Return the share of the catch in numbers that is landed, [year, age].

    Some files count the discards in another unit than the rest. That shows when rescaled discards make up the catch.
    """
    for factor in (1e-3, 1e3):
        if np.abs(landed + factor * discarded - caught).sum() < 0.01 * factor * discarded.sum():
            warn(f"its discards.n must be multiplied by {factor:g} to make up its catch.n, so it is read so")
            discarded = factor * discarded
            break
    return np.where(discarded > 0, landed / (landed + discarded), 1.0)


def _is_within_catch_record(catch_numbers: list[Array], total_catch: Array) -> Array:
    """Return a mask [year] that is true up to the last year with a catch, or throughout if the file has no catches.

    The catch weights alone would not do, as they are often filled in beyond the last catch.
    """
    has_catch: Array = np.any([np.isfinite(table).any(axis=1) for table in catch_numbers], axis=0)
    has_catch |= (total_catch > 0).any(axis=(0, 2))
    if not has_catch.any():
        return np.ones_like(has_catch)
    return np.logical_or.accumulate(has_catch[::-1])[::-1]


def _convert_weights_to_kg(stock: RObject, biology: dict[str, Array], options: ImportOptions) -> None:
    """Convert the weights in `biology` in place. A slot whose label says nothing has the unit of the stock weights."""
    labels = {slot: _unit_label(stock, slot) for slot in WEIGHT_SLOTS}
    heaviest = {slot: np.nan_to_num(biology[slot]).max() for slot in WEIGHT_SLOTS}
    stock_unit_kg = kg_per_unit(labels["stock.wt"], heaviest["stock.wt"], options)
    for slot, label in labels.items():
        has_own_unit = label != labels["stock.wt"] and unit_size(label, WEIGHT_UNITS)
        biology[slot] *= kg_per_unit(label, heaviest[slot], options) if has_own_unit else stock_unit_kg


def _fish_per_unit(
    stock: RObject, slots: _SlotReader, numbers: Array, f: Array, biology: dict[str, Array], options: ImportOptions
) -> float:
    """Return the fish in a unit of `numbers` [year, age], from the labels and from the catch that the numbers give."""
    _, (share_caught,) = baranov(biology["m"], f[None], 1)
    fitted_catch_t = np.nansum(numbers * share_caught * biology["catch.wt"], axis=1) / KG_PER_TONNE
    catch_unit_kg = unit_size(_unit_label(stock, "catch"), WEIGHT_UNITS) or np.nan
    total_catch_t = slots.read(stock, "catch")[..., 0].mean(axis=0) * catch_unit_kg / KG_PER_TONNE
    has_both = (fitted_catch_t > 0) & (total_catch_t > 0)

    label = _unit_label(stock, "stock.n")
    catch_label = _unit_label(stock, "catch.n")
    if not unit_size(label, NUMBER_UNITS) and unit_size(catch_label, NUMBER_UNITS):
        label = catch_label
    return fish_per_unit(
        label,
        options,
        fitted_catch_t=fitted_catch_t[has_both].sum() / has_both.sum(),
        total_catch_t=total_catch_t[has_both].sum() / has_both.sum(),
        peak_biomass_t=np.nansum(numbers * biology["stock.wt"], axis=1).max() / KG_PER_TONNE,
    )


def _log_ssb_sd(fit: RObject) -> Array:
    """Return an FLSAM's standard errors of log spawning biomass, [year]."""
    params = fit.attribute("params")
    column = params.item("name")
    levels = column.attribute("levels").texts()  # there are none unless the column is an R factor
    names = [levels[int(code) - 1] for code in column.numbers()] if levels else column.texts()
    return params.item("std.dev").numbers()[[name == "logssb" for name in names]]
