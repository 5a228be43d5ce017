"""The scenario's table `[recruitment]`, and the tables inside it.

They say which stock-recruit curve the stock follows, how years deviate from it, and when and where the young settle.
The curves themselves are in laws/recruitment.py.
"""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import StrictBool, model_validator

from abm.base.arrays import Array
from abm.base.typed_tables import BadKey, NonNegative, Number, Positive, Range, Table, Year
from abm.models.stock.laws.recruitment import CURVES, WITH_A_POWER
from abm.models.stock.scenario.life_history import Yearly, in_force, require_named_by_year


class Multipliers(Yearly):
    """Known strong and weak year classes."""

    values: tuple[NonNegative, ...] = ()
    """Factor on the recruits counted at the start of each year. With several steps, they arrived in the year before."""

    @model_validator(mode="after")
    def _check_a_value_for_each_year(self) -> Self:
        self.require_one_a_year("values")
        return self


class Known(Yearly):
    """Recruits that were estimated. They replace the recruitment curve, its multipliers and its deviations."""

    keys_from_file = ("years", "recruits")
    recruits: tuple[NonNegative, ...] = ()
    """Fish in the youngest class at the start of each year. Or give `file` and `column`."""

    @model_validator(mode="after")
    def _check_a_value_for_each_year(self) -> Self:
        self.require_one_a_year("recruits")
        return self


class Shift(Table):
    """A lasting change in recruitment. B0 stays that of the earlier regime."""

    from_year: Year
    """First year class affected."""
    multiplier: NonNegative
    """Factor on recruitment from then on."""


class ConstantFrom(Table):
    """Mean recruits that no longer follow the spawners, as some forecasts assume. Reference points keep the curve."""

    year: Year
    """First year class affected."""
    multiplier: NonNegative = 1.0
    """The mean, as a share of R0."""


class Dispersal(Table):
    """How far larvae travel, in the unit of `coast.length`."""

    distance: Annotated[float, Range(at_least=1e-12)]
    """Mean size of their Laplace scatter."""
    drift: Number = 0.0
    """How far the current carries them. Positive is towards the far end."""


class Settling(Table):
    """Spawning in one step of the year, whose young settle later, and perhaps over several steps."""

    spawning_step: Annotated[int, Range(at_least=1, whole=True)]
    """The step of the year in which the stock spawns, from 1."""
    after_steps: tuple[Annotated[int, Range(at_least=0, at_most=1000, whole=True)], ...]
    """How many steps later each batch enters the youngest class, as that step opens. 0 is the spawning step itself."""
    shares: tuple[NonNegative, ...] | None = None
    """Their relative sizes. Even if not given."""
    shares_in: dict[str, tuple[NonNegative, ...]] | None = None
    """Other sizes for single years, by the year in which the recruits are first counted."""

    @model_validator(mode="after")
    def _check_batches(self) -> Self:
        if not self.after_steps:
            raise BadKey("after_steps", "must hold at least one number")
        require_named_by_year("shares_in", self.shares_in or {})
        shares_by_key = {"shares": self.shares}
        shares_by_key |= {f"shares_in.{year}": shares for year, shares in (self.shares_in or {}).items()}
        for key, shares in shares_by_key.items():
            if shares is not None and (len(shares) != len(self.after_steps) or not any(shares)):
                raise BadKey(key, f"must be {len(self.after_steps)} numbers, one for each of after_steps, not all 0")
        return self

    def steps_of_arrival(self, steps: int) -> list[int]:
        """Return the step, from 0, in which each batch arrives, in a year of so many steps."""
        return [(self.spawning_step - 1 + lag) % steps for lag in self.after_steps]

    def by_step(self, steps: int, year: int | None = None) -> Array:
        """Return the share of recruits that arrive as each step opens, [step], in the usual year or the year given."""
        usual_sizes = self.shares or [1.0] * len(self.after_steps)
        sizes = np.array((self.shares_in or {}).get(str(year), usual_sizes))
        return np.bincount(self.steps_of_arrival(steps), weights=sizes / sizes.sum(), minlength=steps)


class Deviates(Table):
    """The keys of a lognormal AR(1) series of recruitment deviations."""

    sigma: Annotated[float, Range(at_least=0, at_most=5)] = 0.0
    """Standard deviation of log recruitment between years."""
    autocorrelation: Annotated[float, Range(above=-1, below=1)] = 0.0
    """Lag-one correlation of those deviations."""
    last_deviation: Annotated[float, Range(at_least=-25, at_most=25)] | None = None
    """The known log deviation of the year before `recruitment.random_from`, from which the series goes on."""

    @property
    def deviation_keys(self) -> list[str]:
        """The keys of the deviations that are in use, being given and not 0."""
        return [key for key in Deviates.model_fields if getattr(self, key)]


class RecruitmentModel(Deviates):
    """One way to draw a year's recruits: from past ones, or from a curve times `exp(deviation)`.

    The curve is `alpha S / (beta + S)` or `ricker_a S exp(-ricker_b S)`, of spawning output S. It is the median, as
    there is no bias correction. With `beta = 0` and a `hinge` it is a hockey stick.
    """

    alternatives = (("past",), ("past_years",), ("alpha", "beta"), ("ricker_a", "ricker_b"))
    past: tuple[NonNegative, ...] | None = None
    """Past recruitments to draw from, in fish."""
    past_years: tuple[Year, Year] | None = None
    """Instead: the first and last years of `recruitment.known` to draw from."""
    interpolate: StrictBool = False
    """Draw from anywhere on the line through the sorted values, and not only the values."""
    hinge: Positive | None = None
    """The S under which recruits fall in a straight line to nothing."""
    split: Positive | None = None
    """The S above which `past_above` is drawn from instead."""
    past_above: tuple[NonNegative, ...] | None = None
    """Past recruitments at a high S, in fish."""
    alpha: Positive | None = None
    """The curve's ceiling, in fish."""
    beta: NonNegative | None = None
    """The S that gives half of it."""
    ricker_a: Positive | None = None
    """Fish for each unit of S, where there are few spawners."""
    ricker_b: Positive | None = None
    """One over the S that gives the most recruits."""
    chance: NonNegative = 1.0
    """Its relative chance of being the model that is used in a year."""
    chance_from_year: dict[str, NonNegative] | None = None
    """Changes to that chance, by the year in which the recruits are counted."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        self.require(*self.chosen_alternative())
        require_named_by_year("chance_from_year", self.chance_from_year or {})
        if self.given("split", "past_above"):
            self.require("split", "past_above")
        if not self.ceiling and self.deviation_keys:
            raise BadKey(self.deviation_keys[0], "goes with a curve; past recruitments have their own spread")
        if self.ceiling and (self.split or self.interpolate):
            raise BadKey("split" if self.split else "interpolate", "goes with past recruitments, not a curve")
        for key in self.given("past", "past_above"):
            if not getattr(self, key):
                raise BadKey(key, "must hold at least one value")
        return self

    @property
    def ceiling(self) -> float | None:
        """The most recruits that the model's curve can give, in fish, or None if it draws from past recruitments."""
        if self.ricker_a and self.ricker_b:
            return self.ricker_a / self.ricker_b / math.e
        return self.alpha

    def chance_in(self, year: int) -> float:
        """Return the model's relative chance of being used for the recruits that are counted in a year."""
        return in_force(self.chance_from_year, year, self.chance)


class Recruitment(Deviates):
    """Give one curve, or `births_per_head`, or `models`."""

    alternatives = tuple((key,) for key in (*CURVES, "births_per_head", "models"))

    steepness: Annotated[float, Range(above=0.2, at_most=1)] | None = None
    """Beverton-Holt h: the share of R0 recruited at 20% of B0."""
    ricker_steepness: Annotated[float, Range(above=0.2, at_most=1000)] | None = None
    """The same for a Ricker curve, which may pass R0."""
    flat_top_steepness: Annotated[float, Range(above=0.2, at_most=1)] | None = None
    """The same for a Beverton-Holt curve that is flat above B0."""
    ricker_power_steepness: Annotated[float, Range(above=0.2, at_most=1000)] | None = None
    """The same for a Ricker-power curve."""
    survival_steepness: Annotated[float, Range(above=0.2, at_most=1000)] | None = None
    """The same for the survival-based curve of sharks and other fish with few young."""
    power: Annotated[float, Range(at_least=0.01, at_most=20)] | None = None
    """The shape of those last two; 1 if not given."""
    hockey_stick: Annotated[float, Range(above=0, below=1)] | None = None
    """The share of B0 under which recruits fall in a straight line from R0 to nothing."""
    constant: StrictBool | None = None
    """R0 recruits, while there are any spawners."""
    births_per_head: Annotated[float, Range(at_least=0, at_most=500)] | None = None
    """Poisson births per spawner, a year. Needs `initial.profile`."""
    random_from: Year | None = None
    """First year whose recruits have a random deviation; earlier ones have none. By default the second year."""
    settlement: Literal["pooled", "local", "dispersed"] = "pooled"
    """Whose larvae reach a cell: the whole coast's, its own, or those that `dispersal` carries there."""
    dispersal: Dispersal | None = None
    season: tuple[NonNegative, ...] | None = None
    """Relative spawning in each of the 12 months. Even if not given."""
    settling: Settling | None = None
    known: Known | None = None
    multipliers: Multipliers | None = None
    shift: Shift | None = None
    constant_from: ConstantFrom | None = None
    models: tuple[RecruitmentModel, ...] | None = None

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        self.chosen_alternative()
        if self.constant is False:
            raise BadKey("constant", "must be true; for another curve, give that one's key in its place")
        if self.constant_from and not self.has_a_curve:
            raise BadKey("constant_from", "is a share of R0, so it needs a curve such as recruitment.steepness")
        if self.power is not None and not self.given(*WITH_A_POWER):
            raise BadKey("power", f"goes with {' or '.join(WITH_A_POWER)}; set it to none")
        if self.season is not None and self.settling is not None:
            raise BadKey("season", "cannot go with recruitment.settling, which spawns in one step; set it to none")
        if self.season is not None and (len(self.season) != 12 or not any(self.season)):
            raise BadKey("season", "must be 12 numbers, one a month, not all 0")
        if self.settlement == "dispersed" and self.dispersal is None:
            raise BadKey("dispersal", 'is missing; settlement = "dispersed" needs its distance')
        return self

    @model_validator(mode="after")
    def _check_models(self) -> Self:
        if self.models is None:
            return self
        if self.deviation_keys:
            raise BadKey(self.deviation_keys[0], "cannot go with recruitment.models, which have their own; set it to 0")
        for number, model in enumerate(self.models):
            if model.past_years and not self.past_of(model):
                raise BadKey(f"models.{number}.past_years", "holds no year of recruitment.known")
        change_years = {int(year) for model in self.models for year in model.chance_from_year or {}}
        before_any_change = min(change_years, default=0) - 1
        for year in (before_any_change, *change_years):
            if not any(model.chance_in(year) for model in self.models):
                raise BadKey("models", "must hold a model with a chance above 0, in every year")
        return self

    @property
    def has_a_curve(self) -> bool:
        """Whether recruits follow a curve through the unfished stock, and so are a share of R0."""
        return bool(self.given(*CURVES))

    @property
    def is_per_head(self) -> bool:
        """Whether recruits are in proportion to the number of spawners."""
        return self.births_per_head is not None

    def chances_in(self, year: int) -> list[float]:
        """Return the chance of each model in a year. They add up to 1.

        A single curve counts as a model, and a constant that replaces it as a second.
        """
        if self.constant_from:
            return [0.0, 1.0] if year >= self.constant_from.year else [1.0, 0.0]
        weights = [model.chance_in(year) for model in self.models] if self.models else [1.0]
        return [weight / sum(weights) for weight in weights]

    def shift_in(self, year: int) -> float:
        """Return the factor that `shift` puts on recruitment in a year, which is 1 before it begins."""
        return self.shift.multiplier if self.shift and year >= self.shift.from_year else 1.0

    def multipliers_in(self, years: Array) -> Array:
        """Return the factor on the recruits of each of these years, from `multipliers` and any `shift`."""
        factors = self.multipliers.in_years("values", years, 1.0) if self.multipliers else np.ones(len(years))
        if self.shift:
            factors[years >= self.shift.from_year] *= self.shift.multiplier
        return factors

    @property
    def processes(self) -> dict[str, Deviates]:
        """The tables that may hold a series of deviations, by dotted key."""
        models = {f"recruitment.models.{number}": model for number, model in enumerate(self.models or ())}
        return {"recruitment": self, **models}

    def past_of(self, model: RecruitmentModel) -> tuple[float, ...] | None:
        """Return the past recruitments that a model draws from, in fish, or None if it is a curve."""
        if model.past_years is None:
            return model.past
        first, last = model.past_years
        known = self.known or Known()
        return tuple(count for year, count in zip(known.years, known.recruits, strict=True) if first <= year <= last)
