"""The food-web scenario: species, the links between them, and their harvest."""

import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, StrictStr, model_validator

from abm.base import limits
from abm.base.arrays import Array
from abm.base.dotted_keys import replace
from abm.base.typed_tables import BadKey, NonNegative, Number, Positive, Range, Table, suggestion
from abm.coast.coastline import Coastline
from abm.models.scenario import Scenario


class Span(Table):
    start: Number = 0.0
    """Time at the start."""
    end: Number
    """Time at the end."""
    samples: Annotated[int, Range(at_least=2, at_most=1_000_000, whole=True)] = 1001
    """Evenly spaced times reported. They do not affect accuracy."""
    unit: StrictStr = ""
    """Name of the unit of time, for labels."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start:
            raise BadKey("end", f"must be after time.start, {self.start:g} (got {self.end:g})")
        return self


class Harvest(Table):
    alternatives = (("per_head",), ("amount",))

    per_head: NonNegative | None = None
    """Share of the density removed in a unit of time."""
    amount: NonNegative | None = None
    """Density removed in a unit of time, for as long as there is any."""

    @model_validator(mode="after")
    def _one(self) -> Self:
        self.chosen_alternative(optional=True)
        return self


class Migration(Table):
    """Drift along the coast at `speed * sin(2 pi (t - start) / period)`."""

    speed: Number
    """Greatest speed; positive is towards the far end first."""
    period: Positive
    """Time for one trip there and back."""


PerUnit = Annotated[float, Range(above=0, at_most=1e15)]


class Scale(Table):
    """How many whole individuals there are, for the `agents` and `cohorts` engines. It sets the part of chance."""

    individuals_per_unit: PerUnit | None = None
    """Individuals that a density of 1 stands for, over the whole coast where there is one."""


class Species(Table):
    initial: NonNegative
    """Density at the start; on a coast, its mean."""
    growth: NonNegative = 0.0
    """Growth per head when rare."""
    capacity: Positive | None = None
    """Density at which that growth stops. Growth is exponential without it."""
    death: NonNegative = 0.0
    """Deaths per head."""
    inflow: NonNegative = 0.0
    """Density supplied in a unit of time."""
    harvest: Harvest = Field(default_factory=Harvest)
    diffusion: NonNegative = 0.0
    """On a coast: mobility, in length squared per unit of time."""
    migration: Migration | None = None
    profile: tuple[NonNegative, ...] | None = None
    """On a coast: relative density at the start, on equal stretches from one end to the other."""
    individuals_per_unit: PerUnit | None = None
    """Its own, in place of that of `[scale]`."""

    @model_validator(mode="after")
    def _has_a_shape(self) -> Self:
        if self.profile is not None and not any(self.profile):
            raise BadKey("profile", "must have a value above 0")
        return self


class Link(Table):
    """Predation takes `prey`, `predator` and `rate`; competition and mutualism take `species` and `effects`."""

    alternatives = (("gain",), ("efficiency",))

    kind: Literal["predation", "competition", "mutualism"] = "predation"
    """The kind of link."""
    prey: StrictStr | None = None
    """The species eaten, with density x."""
    predator: StrictStr | None = None
    """The species eating, with density y."""
    holling: Annotated[int, Range(at_least=1, at_most=3, whole=True)] = 1
    """Type of the response h: `x`, `x / (B + x)`, or `x² / (B² + x²)`."""
    rate: NonNegative | None = None
    """The prey loses `rate * h * y`."""
    gain: NonNegative | None = None
    """The predator gains `gain * h * y`."""
    efficiency: NonNegative | None = None
    """Instead of `gain`: the predator's gain over the prey's loss. 1 if neither is given."""
    half_saturation: Positive | None = None
    """B, for types 2 and 3."""
    saturation: Positive | None = None
    """Instead of B: b in the form `x / (1 + b x)`, or `x² / (1 + b x²)`."""
    species: tuple[StrictStr, StrictStr] | None = None
    """The two that compete, or help each other."""
    effects: tuple[NonNegative, NonNegative] | None = None
    """Each one's loss or gain per head, for a unit density of the other."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        predation, pair = ("prey", "predator", "rate"), ("species", "effects")
        extras = ("gain", "efficiency", "half_saturation", "saturation")
        needed, unused = (predation, pair) if self.kind == "predation" else (pair, predation + extras)
        for key in needed:
            if getattr(self, key) is None:
                raise BadKey(key, f"is missing; {self.kind} takes {', '.join(needed)}")
        if stray := self.given(*unused):
            raise BadKey(stray[0], f"is not used; {self.kind} takes {', '.join(needed)}")
        self.chosen_alternative(optional=True)
        if len(self.given("half_saturation", "saturation")) != (self.holling > 1):
            raise BadKey("half_saturation", "Holling 2 and 3 take this or saturation; Holling 1 takes neither")
        return self


class WebCoast(Coastline):
    cells: Annotated[int, Range(at_least=1, at_most=limits.CELLS, whole=True)] = 64
    """Number of equal cells."""
    protects: tuple[StrictStr, ...] | None = None
    """Species that the sanctuaries protect. All, if not given."""


class WebPolicy(Table):
    """One way to fish, for `project` to compare. What it leaves out stays as the scenario has it."""

    harvest: dict[str, Harvest] = Field(default_factory=dict)
    sanctuaries: tuple[tuple[Number, Number], ...] | None = None
    """In place of `coast.sanctuaries`."""
    protects: tuple[StrictStr, ...] | None = None
    """In place of `coast.protects`."""

    @property
    def changes(self) -> dict[str, Any]:
        """To the scenario, by dotted key."""
        harvests = {f"species.{name}.harvest": one.as_data() for name, one in self.harvest.items()}
        return harvests | {f"coast.{key}": getattr(self, key) for key in self.given("sanctuaries", "protects")}


class Counts(Table):
    """Observed densities of one species. Or give `observations.file`: a time column, and one for each species."""

    times: tuple[Number, ...]
    """When they were counted."""
    values: tuple[NonNegative, ...]
    """The counts."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        self.require_same_length("times", "values")
        return self


class Fit(Table):
    guesses: dict[str, Number] = Field(default_factory=dict)
    """The keys that `fit` estimates, each with its first guess."""
    log: StrictBool = False
    """Fit the logarithms of the counts, for errors that grow with the count."""


class WebScenario(Scenario):
    """Interacting species, well mixed or on a coast."""

    model: Literal["food-web"] = "food-web"
    time: Span
    species: dict[str, Species]
    links: dict[str, Link] = Field(default_factory=dict)
    coast: WebCoast | None = None
    scale: Scale = Field(default_factory=Scale)
    policies: dict[str, WebPolicy] = Field(default_factory=dict)
    observations: dict[str, Counts] = Field(default_factory=dict)
    fit: Fit = Field(default_factory=Fit)

    @property
    def harvested(self) -> list[str]:
        return [name for name, species in self.species.items() if species.harvest.given("per_head", "amount")]

    @property
    def cells(self) -> int:
        return self.coast.cells if self.coast else 1

    @property
    def times(self) -> Array:
        """Those that are reported."""
        return np.linspace(self.time.start, self.time.end, self.time.samples)

    @property
    def individuals_per_unit(self) -> dict[str, float]:
        """Of each species that has a scale."""
        each = {name: one.individuals_per_unit or self.scale.individuals_per_unit for name, one in self.species.items()}
        return {name: scale for name, scale in each.items() if scale}

    def under(self, policy: WebPolicy) -> Self:
        return replace(self, policy.changes | {"policies": None})

    @model_validator(mode="after")
    def _policies_fit_the_coast(self) -> Self:
        for name, policy in self.policies.items():
            if self.coast:
                self.coast.require_on_it(f"policies.{name}.sanctuaries", policy.sanctuaries or ())
            elif given := policy.given("sanctuaries", "protects"):
                raise BadKey(f"policies.{name}.{given[0]}", "needs a [coast]")
        return self

    @model_validator(mode="after")
    def _names_resolve(self) -> Self:
        if not 1 <= len(self.species) <= limits.SPECIES:
            raise BadKey("species", f"must hold 1 to {limits.SPECIES} species")
        for name in self.species:
            if not name or re.search(r"[.\x00-\x1f]", name) or name in ("time", "position") or "harvest_" in name:
                raise BadKey(f"species.{name}", "a name cannot hold a dot or harvest_, or be time or position")
        named = [(f"observations.{name}", name) for name in self.observations]
        named += [("coast.protects", name) for name in (self.coast and self.coast.protects) or ()]
        for key, policy in self.policies.items():
            named += [(f"policies.{key}", name) for name in (*policy.harvest, *(policy.protects or ()))]
        for key, link in self.links.items():
            named += [(f"links.{key}", str(name)) for name in link.species or (link.prey, link.predator)]
        for key, name in named:
            if name not in self.species:
                known = ", ".join(self.species)
                raise BadKey(key, f"no species is named {name!r}{suggestion(name, self.species)}; there are {known}")
        rows = self.time.samples * len(self.species) * self.cells
        limits.require_within("values of output", rows, limits.TABLE_ROWS, "lower time.samples or coast.cells")
        return self
