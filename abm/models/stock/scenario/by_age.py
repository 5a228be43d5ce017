"""Scenario tables that give a value for each age, and may differ by sex and year."""

import bisect
from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, NamedTuple, Self

from pydantic import StrictBool, StrictStr, model_validator

from abm.base.typed_tables import BadKey, NonNegative, Number, Positive, Range, Table
from abm.models.stock.scenario.life_history import require_named_by_year

GROWTH_CURVE_KEYS = ("linf_cm", "k", "t0", "weight_a", "weight_b")  # the keys of a growth curve
VARIANTS = ("male", "from_year", "long_run", "from_step")  # the keys of the inner tables, which `ByAge` describes
Rate = Annotated[float, Range(at_least=0, at_most=500)]


class AgeError(Table):
    """Lognormal error of mean 1, independent between ages, that `project` draws for the years after the history."""

    cv: tuple[Annotated[float, Range(at_least=0, at_most=5)], ...]
    """Its CV at each age, or one for all."""
    yearly: StrictBool = False
    """Draw it afresh each year, and not once for each replicate."""
    at_most: Positive | None = None
    """Only values up to this are drawn. Maturity and retention never pass 1."""
    draw: StrictStr | None = None
    """A name. Tables that give the same one err together."""
    on_remainder: StrictBool = False
    """For retention: the error is in the share discarded."""


class ByAge(Table):
    """Values by age. Four inner tables of the same form say where they differ.

    `male` holds the males' values, and the table itself then the females'. `from_year.YEAR` holds the values from
    that year until the next one listed. `long_run` holds those for reference points. Any of these may hold
    `from_step.STEP`, the values from that step of the year until the next one listed.
    """

    if TYPE_CHECKING:  # each subclass declares these as fields of its own type
        male: Any
        from_year: Any
        long_run: Any
        from_step: Any
    shared_keys: ClassVar[tuple[str, ...]] = ("error",)  # the keys that hold for both sexes and all years
    listed_key: ClassVar[str] = "at_age"  # the key that lists a value for each age
    error: AgeError | None = None

    @model_validator(mode="after")
    def _check_inner_tables(self) -> Self:
        """Refuse inner tables that are nested in the wrong order, or that give a key of the outer table."""
        if not self.given(*VARIANTS):
            return self
        require_named_by_year("from_year", self.from_year or {})
        for name, variant in self._inner_tables().items():
            if name == "male":
                misplaced = variant.given("male")
            elif name.startswith("from_step"):
                misplaced = variant.given(*VARIANTS)
            else:
                misplaced = variant.given("male", "from_year", "long_run")
            if misplaced:
                raise BadKey(f"{name}.{misplaced[0]}", "cannot go here; the males' years go under male.from_year")
            for key in self.shared_keys:
                if getattr(variant, key) != type(self).model_fields[key].default:
                    raise BadKey(
                        f"{name}.{key}", "holds for both sexes and all years, so give it once, in the outer table"
                    )
        return self

    def _inner_tables(self) -> dict[str, Self]:
        """Return the tables directly inside this table, by their dotted keys within it."""
        inner = {f"from_year.{year}": table for year, table in (self.from_year or {}).items()}
        inner |= {f"from_step.{step}": table for step, table in (self.from_step or {}).items()}
        return inner | {name: getattr(self, name) for name in self.given("male", "long_run")}

    def variants(self, key: str) -> Iterator[tuple[str, Self]]:
        """Yield (dotted key, table) for this table, whose own key is given, and for every table inside it."""
        yield key, self
        if self.male or self.from_year or self.long_run or self.from_step:
            for name, table in self._inner_tables().items():
                yield from table.variants(f"{key}.{name}")

    def timeline(self, is_male: bool, years: Iterable[int]) -> list[Self]:
        """Return the table that is in force for one sex in each of these years."""
        of_this_sex = self.male if is_male and self.male else self
        if not of_this_sex.from_year:
            return [of_this_sex for _ in years]
        changes = sorted((int(year), table) for year, table in of_this_sex.from_year.items())
        change_years = [year for year, _ in changes]
        tables = [of_this_sex, *(table for _, table in changes)]
        return [tables[bisect.bisect_right(change_years, year)] for year in years]

    def in_step(self, step: int) -> Self:
        """Return the table that is in force in a step of the year. The step counts from 0, and `from_step` from 1."""
        begun = [name for name in self.from_step or () if int(name) <= step + 1]
        return self.from_step[max(begun, key=int)] if begun else self

    def in_the_long_run(self, is_male: bool, year: int) -> Self:
        """Return one sex's table for reference points: its `long_run`, or else the table in force in `year`."""
        of_this_sex = self.male if is_male and self.male else self
        return of_this_sex.long_run or self.timeline(is_male, [year])[0]


class GrowthCurve(NamedTuple):
    """The parameters of von Bertalanffy growth and of weight at length, as `Growth` describes them."""

    linf_cm: float
    k: float
    t0: float
    weight_a: float
    weight_b: float


class Growth(ByAge):
    """Von Bertalanffy length with an allometric weight, or weights by age."""

    alternatives = ((*GROWTH_CURVE_KEYS, "cv"), ("weight_g",))
    shared_keys = ("cv", "groups", "error")
    listed_key = "weight_g"
    keys_from_file = (*GROWTH_CURVE_KEYS, "cv", "weight_g", *VARIANTS)

    linf_cm: Positive | None = None
    """Asymptotic length, cm."""
    k: Positive | None = None
    """Growth rate, a year."""
    t0: Number | None = None
    """Age at length zero, years."""
    weight_a: Positive | None = None
    """Weight in grams is `weight_a * cm ^ weight_b`."""
    weight_b: Annotated[float, Range(above=0, at_most=10)] | None = None
    """The exponent of that law."""
    cv: Annotated[float, Range(at_least=0, at_most=1)] | None = None
    """CV of asymptotic length between individuals."""
    groups: Annotated[int, Range(at_least=1, at_most=501, whole=True)] = 15
    """Growth groups that stand for that spread in `cohorts` and `reference`."""
    weight_g: tuple[NonNegative, ...] | None = None
    """Weight at each age at the start of the year, grams."""
    male: "Growth | None" = None
    from_year: "dict[str, Growth] | None" = None
    long_run: "Growth | None" = None
    from_step: "dict[str, Growth] | None" = None

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if "linf_cm" in self.chosen_alternative():
            self.require(*GROWTH_CURVE_KEYS)
            changes_with_time = self.given("from_year", "long_run", "from_step")
            if changes_with_time:
                raise BadKey(changes_with_time[0], "needs weights by age; a growth curve cannot change with time")
        for name, variant in self._inner_tables().items():
            if (variant.curve is None) != (self.curve is None):
                raise BadKey(name, "must have the form of the outer table: both curves, or both weights by age")
        return self

    @property
    def curve(self) -> GrowthCurve | None:
        """The table's growth curve, or None where weights are given by age."""
        return None if self.linf_cm is None else GrowthCurve(*attrgetter(*GROWTH_CURVE_KEYS)(self))


class Ogive(ByAge):
    """A share by age or by length, in one of five forms."""

    alternatives = (("age",), ("a50", "ato95"), ("at_age",), ("length_cm",), ("l50_cm", "lto95_cm"))
    shared_keys = ("scale_to_one", "error")
    keys_from_file = (*(key for form in alternatives for key in form), *VARIANTS)

    age: NonNegative | None = None
    """Knife edge: all of this age and older."""
    a50: Number | None = None
    """Logistic: the age at 50%."""
    ato95: Positive | None = None
    """Logistic: years from 50% to 95%."""
    at_age: tuple[NonNegative, ...] | None = None
    """The share at each age. Only a selectivity may be above 1."""
    length_cm: NonNegative | None = None
    """Knife edge: all of this length and longer."""
    l50_cm: Positive | None = None
    """Logistic: the length at 50%."""
    lto95_cm: Positive | None = None
    """Logistic: cm from 50% to 95%."""
    scale_to_one: StrictBool | None = None
    """Divide by the largest value, after any error. Otherwise it is never rescaled."""
    male: "Ogive | None" = None
    from_year: "dict[str, Ogive] | None" = None
    long_run: "Ogive | None" = None
    from_step: "dict[str, Ogive] | None" = None

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        self.require(*self.chosen_alternative())
        return self

    @property
    def reaches_one(self) -> bool:
        """Whether the highest share is exactly 1, as it is for a knife edge but not for a logistic curve."""
        return max(self.at_age) == 1 if self.at_age else bool(self.given("age", "length_cm"))

    @property
    def by_length(self) -> bool:
        """Whether the share depends on a fish's length, and not on its age."""
        return self.length_cm is not None or self.l50_cm is not None


class Mortality(ByAge):
    # `[mortality]`: the natural mortality M, for all ages or by age, and what crowding adds to it.
    alternatives = (("natural",), ("at_age",))
    shared_keys = ("crowding", "error")
    keys_from_file = ("natural", "at_age", *VARIANTS)
    natural: Rate | None = None
    """Natural mortality M, a year."""
    at_age: tuple[Rate, ...] | None = None
    """Instead of `natural`: M at each age."""
    crowding: Rate = 0.0
    """Added to M in proportion to a cell's numbers over its unfished numbers."""
    male: "Mortality | None" = None
    from_year: "dict[str, Mortality] | None" = None
    long_run: "Mortality | None" = None
    from_step: "dict[str, Mortality] | None" = None

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        if not self.chosen_alternative(optional=True):
            raise BadKey("natural", "is missing; give it, or at_age")
        return self


class Weights(ByAge):
    # Weights by age that differ from those of `[growth]`: at spawning, in a fleet's catch, or in its discards.
    listed_key = "weight_g"
    keys_from_file = ("weight_g", *VARIANTS)
    weight_g: tuple[NonNegative, ...]
    """Weight at each age, grams."""
    male: "Weights | None" = None
    from_year: "dict[str, Weights] | None" = None
    long_run: "Weights | None" = None
    from_step: "dict[str, Weights] | None" = None


class Fecundity(ByAge):
    """Spawning output by age, in place of maturity times weight."""

    shared_keys = ("output_unit", "error")
    keys_from_file = ("at_age", *VARIANTS)
    at_age: tuple[NonNegative, ...]
    """The mean for a female of each age, mature or not."""
    output_unit: StrictStr = "eggs"
    """Its unit, for labels. With `"t"` it is spawning biomass."""
    male: None = None
    from_year: "dict[str, Fecundity] | None" = None
    long_run: "Fecundity | None" = None
    from_step: "dict[str, Fecundity] | None" = None


class BeforeSpawning(ByAge):
    """A share of a step's mortality that comes before spawning, where that differs by age or year."""

    keys_from_file = ("at_age", *VARIANTS)
    at_age: tuple[Annotated[float, Range(at_least=0, at_most=12)], ...]
    """The share at each age. It takes the place of the one number in `[stock]`."""
    male: None = None
    from_year: "dict[str, BeforeSpawning] | None" = None
    long_run: "BeforeSpawning | None" = None
    from_step: "dict[str, BeforeSpawning] | None" = None
