"""The tables of a food-web scenario: its species, the links between them, and their harvest.

The docstrings of the tables and their keys are copied into docs/scenarios.md.
"""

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

IndividualsPerUnit = Annotated[float, Range(above=0, at_most=1e15)]


# The table `[time]`.
class WebTime(Table):
    start: Number = 0.0
    """Time at the start."""
    end: Number
    """Time at the end."""
    samples: Annotated[int, Range(at_least=2, at_most=1_000_000, whole=True)] = 1001
    """Evenly spaced times reported. They do not affect accuracy."""
    unit: StrictStr = ""
    """Name of the unit of time, for labels."""

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.end <= self.start:
            raise BadKey("end", f"must be after time.start, {self.start:g} (got {self.end:g})")
        return self


# The table `[species.NAME.harvest]`, which a policy may replace.
class Harvest(Table):
    alternatives = (("per_head",), ("amount",))

    per_head: NonNegative | None = None
    """Share of the density removed in a unit of time."""
    amount: NonNegative | None = None
    """Density removed in a unit of time, for as long as there is any."""

    @model_validator(mode="after")
    def _has_at_most_one_form(self) -> Self:
        self.chosen_alternative(optional=True)
        return self


class Migration(Table):
    """Drift along the coast at `speed * sin(2 pi (t - start) / period)`."""

    speed: Number
    """Greatest speed; positive is towards the far end first."""
    period: Positive
    """Time for one trip there and back."""


class WebScale(Table):
    """How many whole individuals there are, for the `agents` and `cohorts` engines. It sets the part of chance."""

    individuals_per_unit: IndividualsPerUnit | None = None
    """Individuals that a density of 1 stands for, over the whole coast where there is one."""


# The table `[species.NAME]`.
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
    individuals_per_unit: IndividualsPerUnit | None = None
    """Its own, in place of that of `[scale]`."""

    @model_validator(mode="after")
    def _profile_is_not_all_zero(self) -> Self:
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
    def _has_the_keys_of_its_kind(self) -> Self:
        predation_keys = ["prey", "predator", "rate"]
        optional_predation_keys = ["gain", "efficiency", "half_saturation", "saturation"]
        pair_keys = ["species", "effects"]
        if self.kind == "predation":
            needed = predation_keys
            unused = pair_keys
        else:
            needed = pair_keys
            unused = predation_keys + optional_predation_keys
        for key in needed:
            if getattr(self, key) is None:
                raise BadKey(key, f"is missing; {self.kind} takes {', '.join(needed)}")
        if stray := self.given(*unused):
            raise BadKey(stray[0], f"is not used; {self.kind} takes {', '.join(needed)}")
        self.chosen_alternative(optional=True)
        saturation_keys_needed = 1 if self.holling > 1 else 0
        if len(self.given("half_saturation", "saturation")) != saturation_keys_needed:
            raise BadKey("half_saturation", "Holling 2 and 3 take this or saturation; Holling 1 takes neither")
        return self


# The table `[coast]`.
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
        """The changes that the policy makes to the scenario, by dotted key."""
        harvests = {f"species.{name}.harvest": harvest.as_data() for name, harvest in self.harvest.items()}
        coast = {f"coast.{key}": getattr(self, key) for key in self.given("sanctuaries", "protects")}
        return harvests | coast


class ObservedCounts(Table):
    """Observed densities of one species. Or give `observations.file`: a time column, and one for each species."""

    times: tuple[Number, ...]
    """When they were counted."""
    values: tuple[NonNegative, ...]
    """The counts."""

    @model_validator(mode="after")
    def _has_a_time_for_each_value(self) -> Self:
        self.require_same_length("times", "values")
        return self


# The table `[fit]`.
class FitSettings(Table):
    guesses: dict[str, Number] = Field(default_factory=dict)
    """The keys that `fit` estimates, each with its first guess."""
    log: StrictBool = False
    """Fit the logarithms of the counts, for errors that grow with the count."""


class WebScenario(Scenario):
    """Interacting species, well mixed or on a coast."""

    model: Literal["food-web"] = "food-web"
    time: WebTime
    species: dict[str, Species]
    links: dict[str, Link] = Field(default_factory=dict)
    coast: WebCoast | None = None
    scale: WebScale = Field(default_factory=WebScale)
    policies: dict[str, WebPolicy] = Field(default_factory=dict)
    observations: dict[str, ObservedCounts] = Field(default_factory=dict)
    fit: FitSettings = Field(default_factory=FitSettings)

    @property
    def harvested(self) -> list[str]:
        """The names of the species that are given a harvest."""
        return [name for name, species in self.species.items() if species.harvest.given("per_head", "amount")]

    @property
    def cells(self) -> int:
        """The number of cells, which is 1 in a well-mixed web."""
        return self.coast.cells if self.coast else 1

    @property
    def times(self) -> Array:
        """The times that are reported."""
        return np.linspace(self.time.start, self.time.end, self.time.samples)

    @property
    def individuals_per_unit(self) -> dict[str, float]:
        """The individuals that a density of 1 stands for, by the name of each species that has such a scale."""
        scales = {}
        for name, species in self.species.items():
            scale = species.individuals_per_unit or self.scale.individuals_per_unit
            if scale:
                scales[name] = scale
        return scales

    def under(self, policy: WebPolicy) -> Self:
        """Return the scenario with a policy's changes made, and without its `[policies]`."""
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
    def _species_are_well_named(self) -> Self:
        if not 1 <= len(self.species) <= limits.SPECIES:
            raise BadKey("species", f"must hold 1 to {limits.SPECIES} species")
        for name in self.species:
            if not name or re.search(r"[.\x00-\x1f]", name) or name in ("time", "position") or "harvest_" in name:
                raise BadKey(f"species.{name}", "a name cannot hold a dot or harvest_, or be time or position")
        return self

    @model_validator(mode="after")
    def _mentioned_species_exist(self) -> Self:
        mentions = [(f"observations.{name}", name) for name in self.observations]  # as (dotted key, species)
        if self.coast and self.coast.protects:
            mentions += [("coast.protects", name) for name in self.coast.protects]
        for policy_name, policy in self.policies.items():
            mentions += [(f"policies.{policy_name}", name) for name in (*policy.harvest, *(policy.protects or ()))]
        for link_name, link in self.links.items():
            mentions += [(f"links.{link_name}", str(name)) for name in link.species or (link.prey, link.predator)]
        for key, name in mentions:
            if name not in self.species:
                known = ", ".join(self.species)
                raise BadKey(key, f"no species is named {name!r}{suggestion(name, self.species)}; there are {known}")
        return self

    @model_validator(mode="after")
    def _output_is_within_limits(self) -> Self:
        values = self.time.samples * len(self.species) * self.cells
        limits.require_within("values of output", values, limits.TABLE_ROWS, "lower time.samples or coast.cells")
        return self
