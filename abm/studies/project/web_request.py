"""Check what `project` is asked to do with a food web, and turn that into named policies."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

from abm.base import limits
from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.base.typed_tables import BadKey, Range, checked, checked_list, name_of_own_code, one_of, validate
from abm.base.words import joined
from abm.models.food_web.engines import COHORTS, WebEngine
from abm.models.food_web.model import FoodWeb
from abm.models.food_web.results import WebProjectOptions
from abm.models.food_web.scenario import WebPolicy, WebScenario
from abm.studies.project.common import DEFAULT_REPLICATES, DEFAULT_RISK_MEASURE, ProjectRequest, refuse_options

AS_WRITTEN_LABEL = "as written"  # the label of the scenario's own harvest, where it has no `[policies]`
POLICY_KEYS = {"f": "per_head", "catch": "amount"}  # for each unit of harvest, its key in a web's policy

Layout = Sequence[Sequence[float]]  # the closed stretches of coast, each as [from, to]


class WebHarvest(NamedTuple):
    """A constant harvest, whose `unit` is "f" or "catch"."""

    unit: str
    amount: float


class NamedPolicy(NamedTuple):
    """A food web's policy, with its label for tables and its name for sentences."""

    label: str
    words: str
    policy: WebPolicy


def check_web_request(request: ProjectRequest, web: WebScenario) -> tuple[WebProjectOptions, WebEngine]:
    """Check the request against a food web, and return the options as the result records them, and the engine."""
    stock_options = {
        "weights": request.weights,
        "policies": request.policies,
        "year": request.year,
        "chance": request.chance,
        "from_year": request.from_year,
        "ssb": request.ssb_t,
        "risk_measure": None if request.risk_measure == DEFAULT_RISK_MEASURE else request.risk_measure,
    }
    refuse_options(stock_options, meant_for="a stock")
    engine = FoodWeb(web).choose_engine(request.engine, COHORTS, request.fish)
    if not engine.is_random:
        raise InputError(f"engine: nothing dies out by chance on {engine.name}; use cohorts or agents, or `run`")

    fs = checked_list("f", request.f, Range(at_least=0))
    catches = checked_list("catch_t", request.catch_t, Range(at_least=0))
    replicates = DEFAULT_REPLICATES if request.replicates is None else request.replicates
    options = WebProjectOptions(
        engine=engine.name,
        replicates=checked("replicates", replicates, Range(at_least=1, at_most=limits.REPLICATES, whole=True)),
        max_risk=request.checked_max_risk(),
        species=_fished_species(web, request.species, is_needed=bool(fs or catches or request.search)),
        f=fs,
        catch_t=catches,
        sanctuaries=_checked_layouts(web, request.sanctuaries),
        search=request.search and one_of("search", request.search, list(POLICY_KEYS)),
        fish=name_of_own_code(request.fish),
    )
    return options, engine


def _fished_species(web: WebScenario, species: str | None, *, is_needed: bool) -> str | None:
    """Return the species that the user named, or else, if a harvest needs it, the only candidate."""
    if species is not None:
        return one_of("species", species, list(web.species))
    if not is_needed:
        return None
    candidates = web.harvested or list(web.species)
    if len(candidates) > 1:
        raise InputError(f"species: say which to fish with --species; there are {joined(list(web.species))}")
    return candidates[0]


def _checked_layouts(web: WebScenario, layouts: Iterable[Layout] | None) -> list[list[list[float]]]:
    valid_layouts = []
    for layout in layouts or ():
        if web.coast is None:
            raise InputError("sanctuaries: the web has no [coast]")
        stretches = validate(WebPolicy, {"sanctuaries": layout}).sanctuaries or ()
        try:
            web.coast.require_on_it("sanctuaries", stretches)
        except BadKey as problem:
            raise InputError(f"sanctuaries: {problem}") from None
        valid_layouts.append([list(stretch) for stretch in stretches])
    return valid_layouts


def warn_of_idle_options(web: WebScenario, options: WebProjectOptions, policy_count: int) -> None:
    """Warn if the species or the sanctuaries that the user gave can make no difference."""
    has_harvest = bool(options.f or options.catch_t or options.search)
    if options.species and not has_harvest and policy_count == 1:
        warn("species has no effect here: there is no harvest to give it, and no policies to choose among")

    fished: set[str | None] = set(web.harvested)
    if has_harvest:
        fished.add(options.species)
    protected = web.species if web.coast is None or web.coast.protects is None else web.coast.protects
    if any(options.sanctuaries) and fished.isdisjoint(protected):
        reason = "coast.protects names no species that is fished" if fished else "nothing is fished"
        warn(f"sanctuaries have no effect here: {reason}")


def policies_of(web: WebScenario, options: WebProjectOptions) -> list[NamedPolicy]:
    """Return each harvest under each layout, or without either the scenario's own policies.

    What a search finds is not among them, so there are none if only a search is asked for.
    """
    harvests = [WebHarvest("f", f) for f in options.f] + [WebHarvest("catch", catch) for catch in options.catch_t]
    if options.search and not harvests:
        return []
    if not (harvests or options.sanctuaries):
        own_policies = [NamedPolicy(name, name, policy) for name, policy in web.policies.items()]
        return own_policies or [NamedPolicy(AS_WRITTEN_LABEL, AS_WRITTEN_LABEL, WebPolicy())]

    layouts_or_own: Sequence[Layout | None] = options.sanctuaries or [None]
    harvests_or_own: Sequence[WebHarvest | None] = harvests or [None]
    pairs = list(product(layouts_or_own, harvests_or_own))
    limits.require_within("the number of policies", len(pairs), limits.LIST_LENGTH, "compare fewer")
    return [named_policy(web, options.species, harvest, layout) for layout, harvest in pairs]


def named_policy(
    web: WebScenario, species: str | None, harvest: WebHarvest | None, layout: Layout | None
) -> NamedPolicy:
    """Return the policy of this harvest of a species under this layout. Where either is None, the scenario's holds."""
    table: dict[str, Any] = {}
    labels = []
    words = []
    if harvest:
        table["harvest"] = {species: {POLICY_KEYS[harvest.unit]: harvest.amount}}
        labels.append(f"{harvest.unit}={harvest.amount:.10g}")
        if harvest.unit == "f":
            words.append(f"F = {harvest.amount:.10g} on {species}")
        else:
            has_closures = web.coast and (web.coast.sanctuaries if layout is None else layout)
            where = " where it is open" if has_closures else ""  # the amount is asked of each stretch of open coast
            words.append(f"a catch of {harvest.amount:.10g} of {species}{where}")
    if layout is not None:
        table["sanctuaries"] = layout
        stretches = ",".join(f"{start:.10g}:{end:.10g}" for start, end in layout)
        labels.append(f"sanctuaries={stretches or 'none'}")
        words.append(layout_in_words(layout))
    return NamedPolicy(" ".join(labels), ", ".join(words), validate(WebPolicy, table))


def layout_in_words(layout: Layout | None) -> str:
    """Describe a layout of sanctuaries, such as "3 to 5 closed". The scenario's own layout, None, has no words."""
    if layout is None:
        return ""
    if not layout:
        return "no sanctuary"
    stretches = [f"{start:g} to {end:g}" for start, end in layout]
    return f"{joined(stretches)} closed"
