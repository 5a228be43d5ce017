"""From an R file to the data of an ordinary scenario.

An assessment's past, checked; and the future that a working group would assume from it.
"""

from pathlib import Path
from typing import Any

import numpy as np

from abm.base.arrays import GRAMS_PER_KG, Array, ratio
from abm.base.dotted_keys import replace
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.typed_tables import validate
from abm.base.words import joined, number
from abm.models.stock.fit_recruitment import fitted_curve
from abm.models.stock.scenario.as_imported import checksums
from abm.models.stock.scenario.policy import Name
from abm.models.stock.scenario.stock import StockScenario
from abm.models.stock.simulate import reference_series
from abm.scenario.importers.ices.estimates import Choices, Estimates
from abm.scenario.importers.ices.readers import chosen_stock
from abm.tables.r_data import read_r_data

NEEDED = ("stock.wt", "m", "mat", "m.spwn", "harvest.spwn", "catch.wt")
RECENT_RECRUITS, LIKE_THE_REST = 10, 0.6


class Past:
    """Years count from the first. Iterations are averaged."""

    def __init__(self, found: Estimates, choices: Choices) -> None:
        self.found, self.choices, self.first = found, choices, found.years[0]
        numbers, f = found.numbers.mean(axis=0), found.f.mean(axis=0)
        has_numbers, has_f = (np.isfinite(one).all(axis=1) & numbers.any(axis=1) for one in (numbers, f))
        self.fished = _through_the_last(has_numbers & has_f & found.has_catch)  # the years of the history
        if self.fished < 2:
            raise InputError("needs numbers, F and catch weights at every age, in two years at the least")
        # A last year without catches is the intermediate year, though its surveys give it numbers and perhaps an F.
        self.counted = self.fished + bool(has_numbers[self.fished :][:1].any())
        self.with_f = self.fished + bool((has_numbers & has_f & f.any(axis=1))[self.fished :][:1].any())
        self.numbers, self.f = numbers[: self.counted], f[: self.with_f]
        self.biology = {name: table[: self.counted] for name, table in _without_idle_gaps(found, numbers, f).items()}
        for name, table in {"stock.n": numbers, "harvest": f, **{key: self.biology[key] for key in NEEDED}}.items():
            for year, age in np.argwhere(~((table >= 0) & np.isfinite(table))[: self.fished]):
                raise InputError(f"its {name} is {table[year, age]:g} at age {found.ages[age]} in {found.years[year]}")
        youngest, oldest = choices.fbar_ages or found.fbar_ages
        if not found.ages[0] <= youngest <= oldest <= found.ages[-1]:
            ages = f"{found.ages[0]} to {found.ages[-1]}"
            raise InputError(f"the ages of Fbar are not among its own, {ages}; give --set import.fbar_ages=[FROM,TO]")
        self.fbar_ages = int(youngest), int(oldest)
        self.fbar = self.f[:, self.fbar_ages[0] - found.ages[0] : self.fbar_ages[1] - found.ages[0] + 1].mean(axis=1)

    def recent(self, key: str) -> slice:
        """The years that one of the choices averages."""
        if (count := getattr(self.choices, key)) > self.fished and key in self.choices.model_fields_set:
            raise InputError(f"import.{key}: must be at most the {self.fished} years of the assessment (got {count})")
        return slice(max(self.fished - count, 0), self.fished)

    def in_words(self, years: slice) -> str:
        first, last = self.first + years.start, self.first + years.stop - 1
        return f"as in {last}" if first == last else f"as the means of {first} to {last}"

    def carried_on(self, name: str) -> Array:
        """One of the biology, [year, age], with a last row that holds from then on."""
        table = self.biology[name]
        recent = table[self.recent("biology_years")]
        mean = ratio(np.nansum(recent, axis=0), np.isfinite(recent).sum(axis=0))
        return np.vstack([np.where(np.isfinite(table), table, mean), mean])

    def selectivity(self) -> Array:
        """Likewise. Each year's is scaled so that F is Fbar, if it has one."""
        recent = self.recent("selectivity_years")
        if not self.fbar[recent].any():
            raise InputError("it was not fished in its last years; raise import.selectivity_years to reach some")
        own = self.f / np.where(self.fbar > 0, self.fbar, 1)[:, None]
        return np.vstack([own, self.f[recent].mean(axis=0) / self.fbar[recent].mean()])

    def spawning_biomass_t(self) -> Array:
        """In each year that has an F."""
        table = {name: self.carried_on(name)[: self.with_f] for name in NEEDED}
        alive = self.numbers[: self.with_f] * np.exp(-table["harvest.spwn"] * self.f - table["m.spwn"] * table["m"])
        return (alive * table["mat"] * table["stock.wt"]).sum(axis=1) / 1000

    def has_plus_group(self) -> bool:
        """Where the file does not say: is the oldest age nearer to the survivors of two ages than of one?"""
        if self.found.has_plus_group is not None:
            return self.found.has_plus_group
        survivors = (self.numbers[: self.fished] * np.exp(-self.f[: self.fished] - self.biology["m"][: self.fished]))[
            :-1
        ]
        oldest = self.numbers[1 : self.fished, -1].sum()
        return bool(oldest**2 > survivors[:, -2].sum() * survivors[:, -2:].sum())

    def recruitment(self, lag: int) -> tuple[dict[str, Any], str]:
        """One of `recruitment.models`, and that in words."""
        kind, spawners = self.choices.recruitment, self.spawning_biomass_t()
        last_year = self.first + self.counted - 1
        first, last = self.choices.recruitment_years or (self.first, self.first + self.fished - 1)
        if not self.first <= first <= last <= last_year:
            raise InputError(
                f"import.recruitment_years: must be a first and a last year in {self.first} to {last_year}"
            )
        years = np.arange(first, last + 1) - self.first
        recruits, span = self.numbers[years, 0], f"{first} to {last}"
        if not self.choices.recruitment_years and kind in ("past", "geometric-mean"):
            _warn_of_a_shift(recruits, last)
        if kind == "past":
            lowest = float(spawners[spawners > 0].min())
            return {"past": recruits.tolist(), "hinge": lowest}, (
                f"Recruits are drawn from those of {span}, and fall in a line to nothing under the lowest spawning "
                f"biomass seen, {number(lowest)} t"
            )
        if kind == "geometric-mean":
            mean = float(np.exp(np.log(recruits[recruits > 0]).mean()))
            return {"past": [mean]}, (
                f"Recruits are the geometric mean of {span}, {number(mean)}, in every year and however few the "
                "spawners, which understates any risk"
            )
        is_paired = (years >= lag) & (years - lag < len(spawners))
        try:
            curve = fitted_curve(kind, spawners[years[is_paired] - lag], recruits[is_paired])
        except InputError as problem:
            raise InputError(f"import.recruitment: {problem}; choose another") from None
        return curve.model_dump(exclude_unset=True), (
            f"Recruits vary about a {_in_words(curve.model_dump())}, fitted to {is_paired.sum()} pairs, with a sigma "
            f"of {curve.sigma:.3g}"
        )


def _warn_of_a_shift(recruits: Array, last: int) -> None:
    share = recruits[-RECENT_RECRUITS:].mean() / recruits.mean()
    if not LIKE_THE_REST < share < 1 / LIKE_THE_REST:
        warn(
            f"the last {RECENT_RECRUITS} recruitments average {share:.0%} of all, from which the future is taken; "
            f"for those alone, give --set import.recruitment_years=[{last - RECENT_RECRUITS + 1},{last}]"
        )


def _in_words(curve: dict[str, Any]) -> str:
    if curve["ricker_a"]:
        return f"Ricker curve, {curve['ricker_a']:.6g} S exp(-{curve['ricker_b']:.6g} S) fish from S tonnes"
    if curve["hinge"]:
        return f"hockey stick that reaches {number(curve['alpha'])} fish at {number(curve['hinge'])} t"
    return f"Beverton-Holt curve that reaches half of {number(curve['alpha'])} fish at {number(curve['beta'])} t"


def _through_the_last(flags: Array) -> int:
    return int(np.flatnonzero(flags)[-1]) + 1 if flags.any() else 0


def _without_idle_gaps(found: Estimates, numbers: Array, f: Array) -> dict[str, Array]:
    """Files leave blank the weight of an age that was not caught, or does not spawn."""
    tables = dict(found.biology)
    stock, catch = tables["stock.wt"], tables["catch.wt"]
    is_fished = found.has_catch[:, None]
    tables["catch.wt"] = np.where(np.isnan(catch) & is_fished & ~(numbers * f > 0), np.nan_to_num(stock), catch)
    tables["stock.wt"] = np.where(np.isnan(stock) & is_fished & (tables["mat"] == 0), np.nan_to_num(catch), stock)
    return tables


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
