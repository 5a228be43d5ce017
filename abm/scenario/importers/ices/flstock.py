"""An FLStock, with the FLSAM that holds its estimates if it has none of its own."""

from dataclasses import dataclass

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.words import joined
from abm.models.stock.laws.hazards import baranov
from abm.scenario.importers.ices import units
from abm.scenario.importers.ices.estimates import Choices, Estimates, of_years
from abm.tables.r_data import RObject

WEIGHTS = ("stock.wt", "catch.wt", "landings.wt", "discards.wt")
RATES = ("m", "mat", "m.spwn", "harvest.spwn")
NOT_READ = {2: "sexes or other units", 3: "seasons", 4: "areas"}  # by axis


def is_flstock(one: RObject) -> bool:
    """By its slots, since several packages have subclasses."""
    return {"stock.n", "harvest", "stock.wt", *RATES} <= one.attributes.keys()


def is_flsam(one: RObject) -> bool:
    return {"stock.n", "harvest", "params"} <= one.attributes.keys()


def has_numbers(stock: RObject) -> bool:
    return bool((stock.attribute("stock.n").numbers() > 0).any())


def is_fit_of(fit: RObject, stock: RObject) -> bool:
    """It has the same ages and first year, and the same numbers where both have any."""
    fitted, own = (one.attribute("stock.n") for one in (fit, stock))
    if _labels(fitted, 0) != _labels(own, 0) or _labels(fitted, 1)[:1] != _labels(own, 1)[:1]:
        return False
    years = min(len(_labels(one, 1)) for one in (fitted, own))
    theirs, ours = (one.numbers()[:, :years] for one in (fitted, own))
    return not has_numbers(stock) or (theirs.shape == ours.shape and np.allclose(theirs, ours, 1e-6, 0))


def _labels(quant: RObject, axis: int) -> list[str]:
    return [labels.texts() for _, labels in quant.attribute("dimnames").items()][axis]


def _span(quant: RObject, axis: int, what: str) -> range:
    labels = _labels(quant, axis)
    first = int(labels[0]) if labels and labels[0].isdecimal() and len(labels[0]) < 6 else 0
    if len(labels) < 2 or labels != [str(first + i) for i in range(len(labels))]:
        raise InputError(f"its {what} must be two or more whole numbers in a row (got {', '.join(labels[:4])})")
    return range(first, first + len(labels))


def _unit(quant: RObject) -> str:
    return "".join(quant.attribute("units").texts()[:1])


@dataclass(frozen=True)
class _Slots:
    years: range
    ages: range

    def of(self, owner: RObject, name: str) -> Array:
        """[iteration, year, age]"""
        quant = owner.attribute(name)
        values = quant.numbers()
        if not values.size:
            return np.full((1, len(self.years), len(self.ages)), np.nan)
        if many := [f"{values.shape[axis]} {what}" for axis, what in NOT_READ.items() if values.shape[axis] > 1]:
            raise InputError(f"has {joined(many)}, which are not read from an FLStock; merge them in FLR first")
        if name != "catch" and (_span(quant, 0, "ages"), _span(quant, 1, "years")[0]) != (self.ages, self.years[0]):
            raise InputError(f"its {name} has other ages or years than its stock.n")
        return of_years(values[:, :, 0, 0, 0].T, len(self.years))


def flstock_estimates(stock: RObject, fit: RObject | None, choices: Choices) -> Estimates:
    estimated = stock if has_numbers(stock) else fit
    if estimated is None:
        raise InputError("its stock.n is empty, and no FLSAM with its ages and years is beside it; save them together")
    source = max([fit or estimated, estimated], key=lambda one: len(_labels(one.attribute("stock.n"), 1)))
    quant = source.attribute("stock.n")  # a fit may have a year more than its stock
    slots = _Slots(_span(quant, 1, "years"), _span(quant, 0, "ages"))
    numbers, f = np.broadcast_arrays(slots.of(source, "stock.n"), slots.of(source, "harvest"))
    if (unit := _unit(source.attribute("harvest"))).casefold() not in ("f", "na", ""):
        raise InputError(f'its harvest is in units of {unit!r}; only an F, "f", is read')
    biology = {name: slots.of(stock, name).mean(axis=0) for name in (*WEIGHTS, *RATES)}
    caught = {name: slots.of(stock, name).mean(axis=0) for name in ("catch.n", "landings.n", "discards.n")}
    biology["landed"] = _share_landed(*map(np.nan_to_num, caught.values()))
    _in_kg(stock, biology, choices)
    fish = _fish_in_a_number(stock, slots, numbers.mean(axis=0), f.mean(axis=0), biology, choices)
    ranges = estimated.attribute("range"), stock.attribute("range")
    stated = {
        name: value for one in ranges for name, value in zip(one.attribute("names").texts(), one.numbers(), strict=True)
    }
    return Estimates(
        program="an FLStock" + (" and its FLSAM" if fit else ""),
        title=" ".join(" ".join(stock.attribute("name").texts()).split()),
        years=slots.years,
        ages=slots.ages,
        fbar_ages=(stated.get("minfbar", np.nan), stated.get("maxfbar", np.nan)),
        has_plus_group=None if np.isnan(stated.get("plusgroup", np.nan)) else True,
        numbers=fish * numbers,
        f=f,
        biology=biology,
        has_catch=np.isfinite(biology["catch.wt"]).any(axis=1) & _is_on_record(caught, slots.of(stock, "catch")),
        log_ssb_sd=_log_ssb_sd(fit) if fit else None,
    )


def _share_landed(caught: Array, landed: Array, discarded: Array) -> Array:
    """Some files count the discards in another unit than the rest, which shows in that they then make up the catch."""
    for size in (1e-3, 1e3):
        if np.abs(landed + size * discarded - caught).sum() < 0.01 * size * discarded.sum():
            warn(f"its discards.n must be multiplied by {size:g} to make up its catch.n, so it is read so")
            discarded = size * discarded
            break
    return np.where(discarded > 0, landed / (landed + discarded), 1.0)


def _is_on_record(caught: dict[str, Array], totals: Array) -> Array:
    """Weights are often filled in beyond the last catch. A file without any catches goes by the weights alone."""
    is_known: Array = np.any([np.isfinite(one).any(axis=1) for one in caught.values()], axis=0)
    is_known |= (totals > 0).any(axis=(0, 2))
    return np.logical_or.accumulate(is_known[::-1])[::-1] | ~is_known.any()


def _in_kg(stock: RObject, biology: dict[str, Array], choices: Choices) -> None:
    """A slot whose label says nothing has the stock weights' unit."""
    labels = {name: _unit(stock.attribute(name)) for name in WEIGHTS}
    heaviest = {name: np.nan_to_num(biology[name]).max() for name in WEIGHTS}
    usual_kg = units.kg_in_a_weight(labels["stock.wt"], heaviest["stock.wt"], choices)
    for name, label in labels.items():
        has_its_own = label != labels["stock.wt"] and units.size_of(label, units.KG)
        biology[name] *= units.kg_in_a_weight(label, heaviest[name], choices) if has_its_own else usual_kg


def _fish_in_a_number(
    stock: RObject, slots: _Slots, numbers: Array, f: Array, biology: dict[str, Array], choices: Choices
) -> float:
    caught_t = np.nansum(numbers * baranov(biology["m"], f[None], 1)[1][0] * biology["catch.wt"], axis=1) / 1000
    catch_kg = units.size_of(_unit(stock.attribute("catch")), units.KG) or np.nan
    catch_t = slots.of(stock, "catch")[..., 0].mean(axis=0) * catch_kg / 1000
    both = (caught_t > 0) & (catch_t > 0)
    means = [one[both].sum() / both.sum() for one in (caught_t, catch_t)]
    most_t = np.nansum(numbers * biology["stock.wt"], axis=1).max() / 1000
    label, of_the_catch = (_unit(stock.attribute(name)) for name in ("stock.n", "catch.n"))
    if not units.size_of(label, units.FISH) and units.size_of(of_the_catch, units.FISH):
        label = of_the_catch
    return units.fish_in_a_number(label, means[0], means[1], most_t, choices)


def _log_ssb_sd(fit: RObject) -> Array:
    params = fit.attribute("params")
    column = params.item("name")
    levels = column.attribute("levels").texts()  # of a factor
    names = [levels[int(code) - 1] for code in column.numbers()] if levels else column.texts()
    return params.item("std.dev").numbers()[[name == "logssb" for name in names]]
