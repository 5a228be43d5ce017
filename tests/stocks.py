"""A small, quick stock for tests; faulty fish; and Hypothesis strategies for whole valid scenarios."""

import re

from hypothesis import reject
from hypothesis import strategies as st

import abm
from abm.base.typed_tables import validate
from abm.models.kinds import kind_of

SMALL = {
    "name": "small",
    "time": {"start": 2000, "end": 2011},
    "stock": {"plus_age": 8, "unfished": {"spawning_biomass_t": 1000.0}},
    "growth": {"linf_cm": 50.0, "k": 0.3, "t0": -0.2, "weight_a": 0.01, "weight_b": 3.0},
    "maturity": {"age": 3},
    "mortality": {"natural": 0.25},
    "recruitment": {"steepness": 0.7},
    "fishery": {"selectivity": {"a50": 3.0, "ato95": 1.5}},
    "policy": {"f": 0.3},
    "scale": {"agents": 2000},
}
SANCTUARY = {"coast": {"length": 4.0, "cells": 4, "diffusion": 0.2, "sanctuaries": [[0.0, 1.5]]}}


def scenario(data):
    return validate(kind_of(data).scenario_type, data)


def small(changes=None):
    return abm.load(scenario(SMALL), changes)


BYCATCH = {"selectivity": {"at_age": [0.5, 1] + [0] * 24}, "fixed_f": 0.1}
EGGS = {
    "maturity": None,
    "fecundity.at_age": [0] * 6 + [1e5 * age for age in range(20)],
    "stock.unfished.recruits": 3e6,
}


def ling(changes=None):
    """The built-in with two fleets and two sexes, cut short."""
    return abm.load("ling-two-fleets", {"time.end": 2030} | (changes or {}))


class Frail(abm.Fish):
    def natural_mortality(self):
        return 1.1 * super().natural_mortality()


class NoPlusGroup(abm.Fish):
    def grow_older(self):
        if self.age == self.model.life.ages[-1]:
            self.die()
        else:
            super().grow_older()


class Poached(abm.Fish):
    """A sanctuary that leaks a twentieth of the fishing."""

    def fishing_mortality(self):
        return max(super().fishing_mortality(), 0.05 * self.model.f)


class Late(abm.Fish):
    """Stays a recruit for one step too many."""

    waited = False

    def grow_older(self):
        if self.age_class or self.waited:
            super().grow_older()
        self.waited = True


def numbers(low, high):
    return st.floats(low, high).map(lambda x: round(x, 4))


@st.composite
def coasts(draw, most_cells=5):
    length = draw(numbers(0.5, 20))
    edges = st.lists(st.integers(0, 20), min_size=2, max_size=2, unique=True).map(sorted)
    stretches = [[length * (a / 20), length * (b / 20)] for a, b in draw(st.lists(edges, max_size=2))]
    return {"length": length, "cells": draw(st.integers(1, most_cells)), "sanctuaries": stretches}


def habitats():
    return st.lists(st.sampled_from([1, 0, 0.01, 3, 20]), min_size=1, max_size=7).filter(any)


def dispersed(distance, drift=0.0):
    return {"settlement": "dispersed", "dispersal": {"distance": distance, "drift": drift}}


@st.composite
def simple_stocks(draw):
    """Age-structured scenarios with one fleet and one sex that use every other table."""
    steps, plus_age, years = draw(st.sampled_from([1, 1, 2, 3])), draw(st.integers(2, 6)), draw(st.integers(2, 5))

    def ogive(curve, floor):
        forms = [
            {"age": draw(st.integers(1, plus_age - 1))},
            {"a50": draw(numbers(0.5, plus_age)), "ato95": draw(numbers(0.3, 3))},
            {"at_age": draw(st.lists(numbers(floor, 1), min_size=plus_age, max_size=plus_age))},
        ]
        return draw(st.sampled_from(forms + [{"l50_cm": 20.0, "lto95_cm": 8.0}] * curve))

    curve = draw(st.booleans())
    growth = {"weight_g": draw(st.lists(numbers(10, 2000), min_size=plus_age, max_size=plus_age))}
    if curve:
        growth = SMALL["growth"] | {"k": draw(numbers(0.2, 1)), "cv": draw(st.sampled_from([0, 0.15])), "groups": 3}
    policy = draw(
        st.sampled_from([{"f": draw(numbers(0, 2))}, {"catch_t": draw(numbers(0, 800))}, {"rule": {"f": 0.4}}])
    )
    errors = {"observation_cv": 0.3, "implementation_cv": 0.2, "assessment_interval": 2, "max_catch_change": 0.2}
    history = draw(st.sampled_from([{"catch_t": [100.0]}, {"f": [0.5]}]))
    season = [draw(st.integers(0, 3)) for _ in range(11)] + [1]
    return scenario(
        {
            "name": draw(st.text(max_size=12)),
            "time": {"start": 2000, "end": 1999 + years, "steps_per_year": steps},
            "stock": {
                "plus_age": plus_age,
                "plus_group": draw(st.booleans()),
                "unfished": draw(
                    st.sampled_from([{"spawning_biomass_t": 1e3}, {"total_biomass_t": 2e3}, {"recruits": 1e6}])
                ),
                "spawning_time": draw(numbers(0, 1)),
                "spawning_fraction": draw(st.sampled_from([1, 0.5])),
            },
            "initial": draw(st.sampled_from([{}, {"f": 0.1, "total_biomass_t": 700.0}])),
            "growth": growth,
            "maturity": ogive(curve, 0.1),
            "mortality": {"natural": draw(numbers(0.05, 1)), "crowding": draw(st.sampled_from([0, 0.1, 0.6]))},
            "recruitment": {
                "steepness": draw(numbers(0.21, 1)),
                "sigma": draw(numbers(0, 1)),
                "autocorrelation": draw(numbers(-0.8, 0.8)),
                **draw(
                    st.sampled_from(
                        [{}, {"settlement": "local"}, dispersed(draw(numbers(0.1, 9)), draw(numbers(-5, 5)))]
                    )
                ),
                "season": draw(st.sampled_from([None, season])),
            },
            "fishery": {
                "selectivity": ogive(curve, 0),
                "equation": draw(st.sampled_from(["baranov", "pulse"])),
                "effort": draw(st.sampled_from(["removed", "displaced"])),
                "targeting": draw(st.sampled_from([0, 0.5, 1])),
                "closed_months": draw(st.lists(st.integers(1, 12), max_size=3)),
                "history": draw(st.sampled_from([None, history | {"years": [2000]}])),
            },
            "policy": policy | draw(st.sampled_from([{}, errors])),
            "coast": draw(coasts())
            | {"diffusion": draw(st.sampled_from([0, 0.3, 1e4])), "habitat": draw(st.none() | habitats())},
            "scale": one_of(draw, {"agents": draw(st.integers(1, 300))}, {"schools": draw(st.integers(1, 6))}),
        }
    )


@st.composite
def assessed_stocks(draw):
    """With fleets, sexes, discards, fecundity and a recruit age, and biology that is the same in every year."""
    stock = draw(simple_stocks())
    steps, plus_age = stock.time.steps_per_year, int(stock.stock.plus_age) + 1
    recruit_age = draw(st.sampled_from([0, 1, 2])) if steps == 1 else None
    ages = plus_age + 1 - (1 if recruit_age is None else recruit_age)
    sexes, equation = draw(st.sampled_from([2, 1])), draw(st.sampled_from(["baranov", "pope", "pulse"]))

    def by_age(key, low, high):
        female, male = ({key: draw(st.lists(numbers(low, high), min_size=ages, max_size=ages))} for _ in range(2))
        return female | ({"male": male} if sexes == 2 and key and draw(st.booleans()) else {})

    def of_females(key, low, high):
        return {key: by_age(key, low, high)[key]}

    def fleet():
        discards = {
            "retention": by_age("at_age", 0, 1),
            "discard_mortality": 0.6,
            "discard_weight": by_age("weight_g", 10, 900),
        }
        by_length = [{"l50_cm": 20.0, "lto95_cm": 8.0}] if stock.growth.curve else []
        return {
            "selectivity": draw(st.sampled_from([by_age("at_age", 0, 1), *by_length])),
            **draw(st.sampled_from([{}, discards, {"catch_weight": by_age("weight_g", 100, 2000)}])),
            "history": draw(st.sampled_from([{"years": [2000], "catch_t": [60.0]}, {"years": [2000], "f": [0.2]}])),
        }

    fleets = {"net": fleet() | {"f_share": 2}, "line": fleet() | {"f_share": draw(numbers(0, 3))}}
    changes = {
        "stock": {"plus_age": plus_age, "sexes": sexes, "recruit_age": recruit_age, "unfished": {"recruits": 1e6}},
        "stock.plus_group": stock.stock.plus_group,
        "stock.spawning_time": stock.stock.spawning_time,
        "stock.spawning_survival": draw(st.sampled_from(["exponential", "linear"])),
        "stock.female_share": 0.4 if sexes == 2 else None,
        "growth": stock.growth.as_data() if stock.growth.curve else by_age("weight_g", 100, 2000),
        "maturity": of_females("at_age", 0.1, 1),
        "mortality": by_age("at_age", 0.05, 1) | {"crowding": 0 if recruit_age == 0 else stock.mortality.crowding},
        "fishery": {"equation": equation} | stock.fishery.model_dump(include={"effort", "closed_months", "targeting"}),
        "fleets": fleets,
        **draw(
            st.sampled_from(
                [
                    {},
                    {"fecundity": of_females("at_age", 1e3, 1e6)},
                    {"spawning_weight": of_females("weight_g", 100, 2000)},
                ]
            )
        ),
    }
    if stock.growth.curve and sexes == 2:
        changes["growth.male"] = SMALL["growth"] | {"linf_cm": 40.0}
    if (equation, changes["stock.spawning_survival"]) == ("baranov", "exponential"):
        changes |= some_of(draw, {f"{rate}_before_spawning": of_females("at_age", 0, 1.2) for rate in "mf"})
    return abm.load(stock, changes)


def seasons(draw, stock):
    """Biology, fishing and settlement by step of the year, each with an even chance."""
    steps, fleet = stock.time.steps_per_year, fleet_table(stock, next(iter(stock.all_fleets)))
    if steps == 1:
        return {}
    changes = {
        "mortality.from_step.2": {"natural": 0.7},
        f"{fleet}.selectivity.from_step.{steps}": {"a50": 1.0, "ato95": 1.0},
        f"{fleet}.f_by_step": one_of(draw, [1, 3, 2], [0, 1, 0])[:steps],
        "maturity.from_step.2": {"age": 1},
    }
    if not stock.growth.curve:
        changes["growth.from_step.2"] = {"weight_g": [1.2 * weight for weight in stock.growth.weight_g]}
    waits = one_of(draw, [1], [steps + 1], [2, 1], [3, 4], *([[0], [0, 1]] if not stock.mortality.crowding else []))
    settling = {
        "spawning_step": one_of(draw, *range(1, steps + 1)),
        "after_steps": waits,
        "shares": [3, 1][: len(waits)],
    }
    return some_of(draw, changes) | one_of(draw, {}, {"recruitment.season": None, "recruitment.settling": settling})


@st.composite
def stocks(draw):
    curves = [
        {},
        {},
        {"recruitment.ricker_steepness": 0.5},
        {"recruitment.hockey_stick": 0.3},
        {"recruitment.constant": True},
        {"recruitment.flat_top_steepness": 0.6},
        {"recruitment.ricker_power_steepness": 0.5, "recruitment.power": 1.3},
        {"recruitment.survival_steepness": 0.4, "recruitment.power": 2},
    ]
    stock = draw(st.one_of(simple_stocks(), assessed_stocks()))
    return abm.load(stock, draw(st.sampled_from(curves)) | seasons(draw, stock))


@st.composite
def changing_stocks(draw):
    """Also with values that change, known recruits, assessed numbers, recruitment models, and a bycatch fleet."""
    stock = draw(stocks())
    changes = {"mortality.from_year.2001": {"natural": 0.4}, "maturity.from_year.2001": {"a50": 1.5, "ato95": 1}}
    if not stock.growth.curve:
        changes["growth.from_year.2001"] = {"weight_g": stock.growth.weight_g[::-1]}
    if stock.fleets:
        changes["fleets.shrimpers"] = {"selectivity": {"at_age": [0.5]}, "fixed_f": 0.1}
        changes["fleets.net.selectivity.from_year.2002"] = {"age": 2}
        changes["recruitment.known"] = {"years": [2001], "recruits": [3e5]}
    if not stock.initial.f and draw(st.booleans()):
        models = [{"past": [1e5, 4e5], "hinge": 500}, {"alpha": 1e6, "beta": 100, "sigma": 0.5}]
        changes |= {"recruitment.models": models, "recruitment.sigma": 0, "recruitment.autocorrelation": 0}
        changes["recruitment.power"] = None
    held = {"assessment.numbers": assessed_numbers(stock, [2000, 2001] if stock.history_years else [2000])}
    return abm.load(stock, draw(st.sampled_from([{}, changes])) | one_of(draw, {}, {}, held))


BASES = ("biomass", "numbers", "mean", "weighted")
FIRST, LAST = 2003, 2008  # the projected years of `managed_stocks`
MANAGEMENT = {"observation_cv": 0.3, "implementation_cv": 0.2, "assessment_interval": 2, "max_catch_change": 0.2}

# A valid scenario may still ask for a state that its stock does not have, such as the MSY of a yield with no peak.
# These are the words of those refusals. Any other refusal of a generated stock is a failure.
NO_SUCH_STATE = re.compile(
    "no F_MSY|no steady state was found|no F from 0 to fishery.max_f|the stock dies out at F|Fs do not settle"
)


def some_of(draw, options):
    """Each key with an even chance. Hypothesis draws plain booleans mostly false, and sets mostly small."""
    chosen = draw(st.randoms(use_true_random=True))
    return {key: value for key, value in options.items() if chosen.random() < 0.5}


def one_of(draw, *options):
    return draw(st.randoms(use_true_random=True)).choice(options)


def recruitment_and_start(draw, stock):
    """Each kind of the one, with each start that it allows."""
    fish = [3e5 / (1 + age) for age in range(stock.age_classes)]
    listed = [
        {"numbers": {"at_age": fish}},
        {"draws": {"rows": [fish, fish[::-1]]}},
        {"profile": {"ages": [0, 1, stock.stock.plus_age], "numbers": [5e5, 6e5]}},
    ]
    curve = stock.recruitment.as_data()
    shared = {key: curve[key] for key in ("settlement", "dispersal", "season", "settling") if key in curve}
    kind = one_of(draw, "curve", "curve", "curve", "models", "per head")
    if kind == "models":
        models = [{"past": [1e5, 4e5], "hinge": 500}, {"alpha": 1e6, "beta": 100, "sigma": 0.5}]
        models += one_of(draw, [], [{"ricker_a": 2000, "ricker_b": 0.001, "sigma": 0.3}])
        return {"recruitment": shared | {"models": models}, "initial": one_of(draw, {}, {"f": 0.1}, *listed)}
    if kind == "per head" and not stock.fecundity:
        births = shared | {"births_per_head": 1.0, "sigma": 0.3}
        return {"recruitment": births, "initial": one_of(draw, *listed), "stock.unfished": None}
    del curve["steepness"]
    shapes = [{"steepness": draw(numbers(0.3, 0.8))}] * 2 + [
        {"ricker_steepness": 0.6},
        {"hockey_stick": 0.4},
        {"constant": True},
    ]
    curve |= one_of(draw, *shapes) | some_of(draw, {"last_deviation": -0.5, "random_from": 2002})
    return {"recruitment": curve, "initial": one_of(draw, {}, {"f": 0.1, "total_biomass_t": 700.0}, *listed)}


def assessed_numbers(stock, years):
    females = [[4e5 / (1 + age) / (year - 1999) ** 0.3 for age in range(stock.age_classes)] for year in years]
    males = {"male_at_age": [row[::-1] for row in females]} if stock.stock.sexes == 2 else {}
    return {"years": years, "at_age": females} | males


def reported_f(draw):
    return one_of(draw, {"basis": "apical"}, *({"basis": one, "from_age": 2} for one in BASES))


def harvests(draw, steered, settles, spawns_once, steps):
    """A policy's `f`, `catch_t`, `rule` or `schedule`."""
    by_fleet = [{"year": 2006, "fleet": name, one_of(draw, "catch_t", "landed_t"): 30.0} for name in steered]
    if len(by_fleet) > 1:
        by_fleet[-1] = {"year": 2006, "fleet": steered[-1], "f": 0.1}
    if steps > 1:
        one_of(draw, *by_fleet).update(some_of(draw, {"by_step": [1, 2, 0][:steps]}))
    schedule = [{"year": one_of(draw, FIRST, 2005), one_of(draw, "catch_t", "f"): 0.3}, *by_fleet]
    standing = [
        {"f": draw(numbers(0, 1))},
        {"catch_t": draw(numbers(0, 300))},
        {"rule": {"f": 0.4, "trigger": 0.9, "ramp": one_of(draw, "f", "catch")}},
        {"rule": {"f": 0.4, "trigger": "900 t", "limit": 0.01}},
        {"f": "0.8 F_recent"},
        {"rule": {"f": 0.4, "buffer": 0.9, "buffer_from_year": {"2006": 0.7}, "buffer_on": one_of(draw, "f", "catch")}},
    ]
    if steps == 1:  # over several steps it is a solve within a solve, and has a test of its own
        standing += [{"f": "0.1 reported"}]
    if spawns_once:
        standing += [{"rule": {"f": "0.1 reported" if steps == 1 else 0.3, "trigger": 0.9, "sees": "spawning"}}]
    if settles:
        standing += [{"f": "F_MSY"}, {"rule": {"f": "F70%", "trigger": "2 B_MSY", "limit": "0.5 B_MSY"}}]
    standing = one_of(draw, *standing)
    return one_of(draw, standing, standing, standing | {"schedule": schedule}, {"schedule": schedule})


@st.composite
def managed_stocks(draw):
    """Every feature beside every other. Three years of history, one of which may be missing, and six to project."""
    stock = draw(st.one_of(assessed_stocks(), simple_stocks()))
    stock, steps = abm.load(stock, seasons(draw, stock)), stock.time.steps_per_year
    changes = {"time.end": LAST} | recruitment_and_start(draw, stock)
    steered, recorded = list(stock.all_fleets), one_of(draw, [2000, 2001, 2002], [2000, 2001, 2002], [2000, 2002])
    for name in steered:
        key, amount = one_of(draw, ("catch_t", 40.0), ("f", 0.2))
        changes[f"{fleet_table(stock, name)}.history"] = {"years": recorded, key: [amount] * len(recorded)}
        if steps > 1 and one_of(draw, True, False, False):
            changes[f"{fleet_table(stock, name)}.history"]["by_step"] = {
                "2000": [2, 1, 0][:steps],
                "2002": [0, 1, 1][:steps],
            }
    spawns_once, settles = steps == 1 or stock.recruitment.settling, "births_per_head" not in changes["recruitment"]
    policy = harvests(draw, steered, settles, spawns_once, steps) if len(recorded) == 3 else {"f": 0.2}
    if "reported" in str(policy) or one_of(draw, True, False):
        changes["fishery.reported_f"] = reported_f(draw)
    policy |= some_of(draw, MANAGEMENT)
    closure = {"sanctuaries": [[0.0, stock.coast.length / 4]], "closed_from": one_of(draw, FIRST, 2006)}
    changes["policy"] = policy | one_of(draw, {}, {}, closure)
    features = {
        "coast.closed_from": one_of(draw, 2001, 2005),
        "fishery.schedule": [{"year": one_of(draw, FIRST, 2004), one_of(draw, "catch_t", "landed_t"): 50.0}],
        "recruitment.shift": {"from_year": one_of(draw, 2002, 2007), "multiplier": 0.7},
        "recruitment.multipliers": {"years": [2002, 2005], "values": [1.5, 0.5]},
        "recruitment.known": {"years": [2001], "recruits": [3e5]},
        "mortality.from_year": {str(one_of(draw, 2001, 2005)): {"natural": 0.4}},
        "assessment.cv": 0.2,
        "limits.ofl": {"f": 0.35},
        "limits.overfishing": 0.3,
        "limits.hard": "200 t",
        "projection.catch_options": True,
    }
    if "draws" not in changes["initial"] and one_of(draw, True, False):
        features["assessment.numbers"] = assessed_numbers(stock, [2001, 2002, FIRST])
        if one_of(draw, True, False):
            changes["assessment.numbers"] = features["assessment.numbers"] = assessed_numbers(stock, [2001, 2002])
            changes["assessment.draws"] = {"rows": assessed_numbers(stock, [2001, 2004])["at_age"]}
    if settles and "models" not in changes["recruitment"]:
        features |= {"assessment.depletion_cv": 0.1, "recruitment.constant_from": {"year": 2006, "multiplier": 0.6}}
    if not stock.growth.cv:
        features["mortality.error"] = {"cv": [0.1], "yearly": draw(st.booleans())}
    if stock.fleets:
        features["fleets.shrimpers"] = {"selectivity": {"at_age": [0.5]}, "fixed_f": 0.1}
        features["policy.shares"] = {"net": 1, "line": 3}
    try:
        stock = abm.load(stock, changes | some_of(draw, features))
        abm.run(stock, engine="reference")
    except abm.InputError as refusal:
        if not NO_SUCH_STATE.search(str(refusal)):
            raise
        reject()
    return stock


def fleet_table(stock, name):
    return f"fleets.{name}" if stock.fleets else "fishery"
