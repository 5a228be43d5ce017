"""Find the stocks in an R file, and pick one.

An FLStock, with the FLSAM that holds its estimates if it has none of its own.

A fit of SAM, from the R package stockassessment. Several catch fleets are merged, each counting by its F.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abm.base.arrays import Array
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.words import joined
from abm.models.stock.laws.mortality import baranov
from abm.scenario.importers.ices import estimates
from abm.scenario.importers.ices import estimates as units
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
    usual_kg = estimates.kg_in_a_weight(labels["stock.wt"], heaviest["stock.wt"], choices)
    for name, label in labels.items():
        has_its_own = label != labels["stock.wt"] and estimates.size_of(label, estimates.KG)
        biology[name] *= estimates.kg_in_a_weight(label, heaviest[name], choices) if has_its_own else usual_kg


def _fish_in_a_number(
    stock: RObject, slots: _Slots, numbers: Array, f: Array, biology: dict[str, Array], choices: Choices
) -> float:
    caught_t = np.nansum(numbers * baranov(biology["m"], f[None], 1)[1][0] * biology["catch.wt"], axis=1) / 1000
    catch_kg = estimates.size_of(_unit(stock.attribute("catch")), estimates.KG) or np.nan
    catch_t = slots.of(stock, "catch")[..., 0].mean(axis=0) * catch_kg / 1000
    both = (caught_t > 0) & (catch_t > 0)
    means = [one[both].sum() / both.sum() for one in (caught_t, catch_t)]
    most_t = np.nansum(numbers * biology["stock.wt"], axis=1).max() / 1000
    label, of_the_catch = (_unit(stock.attribute(name)) for name in ("stock.n", "catch.n"))
    if not estimates.size_of(label, estimates.FISH) and estimates.size_of(of_the_catch, estimates.FISH):
        label = of_the_catch
    return estimates.fish_in_a_number(label, means[0], means[1], most_t, choices)


def _log_ssb_sd(fit: RObject) -> Array:
    params = fit.attribute("params")
    column = params.item("name")
    levels = column.attribute("levels").texts()  # of a factor
    names = [levels[int(code) - 1] for code in column.numbers()] if levels else column.texts()
    return params.item("std.dev").numbers()[[name == "logssb" for name in names]]


CATCH_FLEET = 0
# Where SAM models a table and does not take it as data: the switch in `conf`, and the estimates in `pl`.
MODELLED = {
    "stockMeanWeight": ("stockWeightModel", "logSW"),
    "catchMeanWeight": ("catchWeightModel", "logCW"),
    "natMor": ("mortalityModel", "logNM"),
    "propMat": ("matureModel", "logitMO"),
}


def is_sam(one: RObject) -> bool:
    return "sam" in one.attribute("class").texts()


def sam_estimates(fit: RObject, choices: Choices) -> Estimates:
    data, conf = fit.item("data"), fit.item("conf")
    numbers, first_year = np.exp(fit.item("pl").item("logN").numbers()).T, int(data.item("years").numbers()[0])
    first_age, years = int(conf.item("minAge").numbers()[0]), len(numbers)
    f = _f_by_fleet(fit)

    def table(name: str) -> Array:
        """[fleet, year, age], with one fleet where all are alike."""
        switch, estimates = MODELLED.get(name, ("", ""))
        values = data.item(name).numbers()
        if conf.item(switch).numbers().any():
            values = np.exp(fit.item("pl").item(estimates).numbers())
            values = values / (1 + values) if estimates.startswith("logit") else values
        return of_years(np.moveaxis(np.atleast_3d(values), 2, 0), years)

    def merged(name: str, weights: Array) -> Array:
        values = table(name)
        weighted = np.where(weights > 0, values * weights, 0).sum(axis=0) / weights.sum(axis=0)
        return values[0] if len(values) == 1 else np.where(weights.sum(axis=0) > 0, weighted, values[0])

    landed, stock_weight = table("landFrac"), table("stockMeanWeight")[0]
    kg = units.kg_in_a_weight("", np.nanmax(stock_weight), choices)
    biology = {
        "stock.wt": kg * stock_weight,
        "catch.wt": kg * merged("catchMeanWeight", f),
        "landings.wt": kg * merged("landMeanWeight", f * landed),
        "discards.wt": kg * merged("disMeanWeight", f * (1 - landed)),
        "landed": merged("landFrac", f),
        "m": table("natMor")[0],
        "mat": table("propMat")[0],
        "m.spwn": table("propM")[0],
        "harvest.spwn": merged("propF", f),
    }
    most_t = np.nansum(numbers * biology["stock.wt"], axis=1).max() / 1000
    fish = units.fish_in_a_number("", np.float64("nan"), np.nan, most_t, choices)
    report = fit.item("sdrep")
    names = np.array(report.item("value").attribute("names").texts())
    own = {name: np.exp(report.item("value").numbers()[names == name]) for name in ("logssb", "logfbar", "logCatch")}
    youngest, oldest = conf.item("fbarRange").numbers()
    figures = {"spawning_biomass_t": own["logssb"] * fish * kg / 1000, "catch_t": own["logCatch"] * fish * kg / 1000}
    return Estimates(
        program="a fit of SAM",
        title="",
        years=range(first_year, first_year + years),
        ages=range(first_age, first_age + numbers.shape[1]),
        fbar_ages=(youngest, oldest),
        has_plus_group=bool(conf.item("maxAgePlusGroup").numbers()[0]),
        numbers=fish * numbers[None],
        f=f.sum(axis=0, keepdims=True),
        biology=biology,
        has_catch=np.isin(np.arange(first_year, first_year + years), _years_with_catches(data)),
        log_ssb_sd=report.item("sd").numbers()[names == "logssb"],
        own_figures=figures | ({} if choices.fbar_ages else {"f_reported": own["logfbar"]}),
    )


def _f_by_fleet(fit: RObject) -> Array:
    """[fleet, year, age]"""
    is_a_catch = fit.item("data").item("fleetTypes").numbers() == CATCH_FLEET
    rows = fit.item("conf").item("keyLogFsta").numbers()[is_a_catch].astype(int)
    if not rows.size:
        raise InputError("has no fleet with catches at age")
    f = np.exp(fit.item("pl").item("logF").numbers())
    return np.where(rows[..., None] >= 0, f[rows], 0.0).swapaxes(1, 2)


def _years_with_catches(data: RObject) -> Array:
    """Those up to the last in which any was observed, alone or in a sum of fleets."""
    year, fleet = data.item("aux").numbers().T[:2]
    is_a_catch = np.isin(data.item("fleetTypes").numbers()[fleet.astype(int) - 1], (CATCH_FLEET, 1, 7))
    last = year[is_a_catch & np.isfinite(data.item("logobs").numbers())].max()
    return year[year <= last]


MOST_DEPTH, MOST_LISTED = 4, 40


class Stock(NamedTuple):
    path: tuple[str, ...]  # the names that lead to it
    found: RObject
    fit: RObject | None = None  # the FLSAM of an FLStock

    @property
    def has_estimates(self) -> bool:
        return is_sam(self.found) or self.fit is not None or has_numbers(self.found)

    def estimates(self, choices: Choices) -> Estimates:
        if is_sam(self.found):
            return sam_estimates(self.found, choices)
        return flstock_estimates(self.found, self.fit, choices)


def _stocks(holder: RObject, path: tuple[str, ...]) -> Iterator[Stock]:
    fits = {name: one for name, one in holder.items() if is_flsam(one)}
    for name, one in holder.items():
        if is_sam(one):
            yield Stock((*path, name), one)
        elif is_flstock(one):
            own = {fit_name: fit for fit_name, fit in fits.items() if is_fit_of(fit, one)}
            if len(own) > 1 and not has_numbers(one):
                yield from (Stock((*path, f"{name}+{fit_name}"), one, fit) for fit_name, fit in own.items())
            else:
                yield Stock((*path, name), one, next(iter(own.values()), None))
        elif len(path) < MOST_DEPTH:
            yield from _stocks(one, (*path, name))


def chosen_stock(content: RObject, name: str | None, file: str) -> tuple[str, Stock]:
    """With its name, which is empty for the lone object of an .rds file."""
    stocks = [Stock(("",), content)] if is_sam(content) or is_flstock(content) else list(_stocks(content, ()))
    if not stocks:
        inner = [one for _, one in content.items()]
        is_a_fit = any(map(is_flsam, [content, *inner, *(one for holder in inner for _, one in holder.items())]))
        lacks = "an FLSAM, but not the FLStock with its weights; save them together" if is_a_fit else ""
        raise InputError(f"holds {lacks or 'no FLStock and no fit of SAM'}")
    last_names = [one.path[-1] for one in stocks]
    named = {
        last if last_names.count(last) == 1 and not last.isdecimal() else ".".join(one.path): one
        for last, one in zip(last_names, stocks, strict=True)
    }
    assessed = {own: one for own, one in named.items() if one.has_estimates} or named
    matches = [(own, one) for own, one in named.items() if name in (own, ".".join(one.path), "$".join(one.path))]
    if name is None and len(assessed) == 1:
        return next(iter(assessed.items()))
    if name is not None and matches:
        return matches[0]
    if list(named) == [""]:
        raise InputError("holds one stock, without a name; give the file alone")
    listed = ", ".join(list(assessed)[:MOST_LISTED]) + (" and more" if len(assessed) > MOST_LISTED else "")
    problem = f"holds {len(assessed)} stocks" if name is None else f"holds no stock named {name!r}"
    raise InputError(f"{problem}; pick one as {file}:{next(iter(assessed))}, from {listed}")
