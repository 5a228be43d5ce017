"""Values that are allowed but are probably mistakes, most often of unit; and keys that do nothing."""

from collections.abc import Iterator

from abm.models.stock.scenario.stock import StockScenario

HEAVIEST_FISH_G = 3e6  # a large sunfish or white shark


def likely_mistakes(scenario: StockScenario) -> Iterator[str]:
    growth, history, unfished = scenario.growth, scenario.fishery.history, scenario.stock.unfished
    if growth.linf_cm and growth.weight_a and growth.weight_b:
        heaviest_g = growth.weight_a * growth.linf_cm**growth.weight_b
        condition = heaviest_g / growth.linf_cm**3  # near 0.01 for most fish, and 0.001 for eels
        if heaviest_g > HEAVIEST_FISH_G or not 2e-4 < condition < 0.5:
            yield (
                f"growth: a full-grown fish of {growth.linf_cm:g} cm weighs {heaviest_g / 1000:,.4g} kg; "
                "check that linf_cm is in cm, and that weight_a gives grams from cm"
            )
    elif growth.weight_g and max(growth.weight_g) > HEAVIEST_FISH_G:
        yield f"growth.weight_g: a fish weighs {max(growth.weight_g) / 1e6:,.3g} tonnes; check that these are grams"

    stock_t = unfished and (unfished.spawning_biomass_t or unfished.total_biomass_t)
    catches = {"fishery.history": history and history.catch_t, "policy.catch_t": [scenario.policy.catch_t or 0]}
    for key, catch_t in catches.items():
        if stock_t and catch_t and max(catch_t) > stock_t:
            yield (
                f"{key}: a catch of {max(catch_t):,.10g} t is above the unfished biomass, B0 {stock_t:,.10g} t; "
                "check that both are in tonnes"
            )
    if early := [year for year in scenario.history_years if year < scenario.time.start]:
        yield f"fishery.history: {len(early)} years before time.start ({scenario.time.start}) are not simulated"
    if (
        history
        and history.assumed_from is not None
        and (assumed := [y for y in history.years if y >= history.assumed_from])
    ):
        yield f"fishery.history: {len(assumed)} years from {min(assumed)} are assumed, not recorded"
    if gaps := scenario.history_gaps:
        yield f"fishery.history: {len(gaps)} years from {gaps[0]} have no entry, so they are fished by [policy]"
    listed = scenario.recruitment.multipliers
    if listed and any(y <= scenario.time.start and v != 1 for y, v in zip(listed.years, listed.values, strict=True)):
        yield f"recruitment.multipliers: those up to time.start ({scenario.time.start}) are not used"
    shift = scenario.recruitment.shift
    if shift and shift.from_year < scenario.time.start:
        yield "recruitment.shift: it comes before time.start, but the starting stock is that of the earlier regime"
    policies = {"policy": scenario.policy} | {f"policies.{name}": one for name, one in scenario.policies.items()}
    for name, policy in policies.items():
        yield from capped_f(scenario, name, policy.rule.f if policy.rule else policy.f or 0)
    if (scenario.fishery.selectivity.age or 0) > scenario.stock.plus_age:
        yield "fishery.selectivity.age is above stock.plus_age, so nothing can be caught; ages are in years"
    if scenario.coast.sanctuaries and scenario.coast.cells == 1:
        yield "coast.cells is 1, so fish mix at once and a sanctuary only lowers F; give the coast more cells"


def capped_f(scenario: StockScenario, name: str, f: float) -> Iterator[str]:
    if f > scenario.fishery.max_f:
        yield f"{name}: an F of {f:g} is over fishery.max_f, so the fleet applies only {scenario.fishery.max_f:g}"


def unused_stock_keys(scenario: StockScenario, engine: str) -> dict[str, str]:
    """The keys or tables that have no say in one run on this engine, each with the reason."""
    unused = {"policies": "only `project` runs [policies]; this follows [policy]"}
    deviations = ("recruitment.autocorrelation", "recruitment.random_from")
    if engine == "reference":
        by_chance = (*deviations, "recruitment.sigma", "policy.implementation_cv", "scale")
        unused |= dict.fromkeys(by_chance, "nothing is random on the reference engine")
    elif engine == "cohorts" or scenario.scale.fish_per_individual:
        unused["scale.agents"] = "it sizes only the agents engine, and scale.fish_per_individual overrides it"
    if not scenario.recruitment.sigma:
        unused |= dict.fromkeys(deviations, "recruitment.sigma is 0")
    if not scenario.coast.sanctuaries:
        unused |= dict.fromkeys(("coast.closed_from", "fishery.effort"), "there are no coast.sanctuaries")
    if scenario.coast.cells == 1:
        unused |= dict.fromkeys(("coast.diffusion", "recruitment.settlement"), "coast.cells is 1")
    if not scenario.growth.cv:
        unused["growth.groups"] = "there is no growth.cv"
    if not (scenario.projected_years or scenario.history_gaps):
        unused["policy"] = "fishery.history covers every year"
    return unused
