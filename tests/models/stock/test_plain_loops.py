"""Hold the reference engine to the plain loops of `plain_loops.py`, on drawn stocks and on a few fixed ones.

The strategies also draw things that the loops do not cover. `within_the_loops` replaces each of these, so that the rest
of the stock is still compared:

- an F or a level that needs a reference point (F_MSY, F70%, B_MSY), and an F that is given as reported;
- `recruitment.models` and `recruitment.births_per_head`;
- an assessed past (`assessment.numbers` and `assessment.draws`);
- a start under an F that wipes the stock out, which has no equilibrium.

Neither model has any chance in it, so each random factor counts by its mean. The loops also lack `scale_to_one`,
`settling.shares_in` and a B0 given beside R0, which no strategy draws.

The functions named `row_of_...` list the columns that are compared. Those left out are the first year's recruits, which
arrived before the start; lengths; biomass and catch by age; `f_reported` and `ofl_t`; quotas and shortfalls; exposure
and migrants; `closing_depletion`; and the ledger's weights of recruits, growth and natural deaths.
"""

import ast
import sys
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import plain_loops
import plain_management
import plain_tables
import pytest
from hypothesis import given, settings
from stocks import changing_stocks, managed_stocks, small, stocks

import abm

# The package finds an equilibrium, and the quotas left after bycatch, to 1e-10; all else to 1e-12 or better. A solver
# that stops on the size of its last step may be a hundred such steps from the answer where it converges slowly.
TOLERANCE = 1e-8
FEATURES = {"fleets", "sexes", "steps", "coast", "sanctuaries", "closed months", "quotas", "rules"}


# What the loops cover


def as_plain_data(scenario):
    """Return the scenario as nested dictionaries, with its defaults."""
    return scenario.model_dump(exclude_none=True)


def within_the_loops(scenario):
    """Return the scenario with a stand-in for each thing that the loops do not cover."""
    data = as_plain_data(scenario)
    changes = {}
    policy = data["policy"]
    rule = policy.get("rule", {})
    for key, f in {"policy.f": policy.get("f"), "policy.rule.f": rule.get("f")}.items():
        if isinstance(f, str) and not f.endswith("F_recent"):
            changes[key] = 0.3
    if "B_MSY" in str(rule):
        changes |= {"policy.rule.trigger": 0.8, "policy.rule.limit": 0.2}
    if {"models", "births_per_head"} & set(data["recruitment"]):
        changes |= {"recruitment.steepness": 0.7, "stock.unfished": {"recruits": 1e6}}
    if "assessment" in data:
        changes["assessment"] = None
    scenario = abm.load(scenario, changes)
    return abm.load(scenario, {"initial.f": None}) if dies_out_before_the_start(scenario) else scenario


def dies_out_before_the_start(scenario):
    """Return whether the starting F wipes the stock out, which the package says if it has no biomass to scale to."""
    if "f" not in as_plain_data(scenario)["initial"]:
        return False
    try:
        abm.run(abm.load(scenario, {"initial.total_biomass_t": None}), engine="reference")
    except abm.InputError as error:
        if "dies out" not in str(error):
            raise
        return True
    return False


# The comparison


def tables_of_the_loops(model, records):
    """Return the loops' results in the shape of the package's tables, each as a list of rows."""
    tables = defaultdict(list)
    for year, record in records.items():
        tables["timeseries"].append(row_of_a_year(model, records, year))
        tables["cells"] += [row_of_a_cell(model, records, year, cell) for cell in model.cells]
        tables["ages"] += [row_of_an_age(model, record, age_class) for age_class in range(len(model.ages))]
        if model.steps > 1:
            tables["steps"] += [row_of_a_step(model, record, step) for step in range(model.steps)]
        if model.scenario.get("fleets"):
            tables["fleets"] += [row_of_a_fleet(record, fleet) for fleet in model.fleets]
    return tables


def row_of_a_year(model, records, year):
    by_cell = [row_of_a_cell(model, records, year, cell) for cell in model.cells]
    row = {name: sum(cell[name] for cell in by_cell) for name in by_cell[0]}
    row["depletion"] = row["spawning_output"] / model.unfished.b0
    row["f"] = sum(records[year].fishing.f[fleet] for fleet in plain_management.steered_fleets(model))
    return row


def row_of_a_cell(model, records, year, cell):
    steps = [step.totals[cell] for step in records[year].steps]
    row = {name: steps[0][name] for name in ("numbers", "total_biomass_t")}
    for name in ("catch_t", "caught", "natural_deaths"):
        row[name] = sum(step[name] for step in steps)
    for name in ("spawning_biomass_t", "spawning_output"):
        row[name] = sum(share * step[name] for share, step in zip(model.spawning_season, steps, strict=True))
    if year - 1 in records:
        since_last_count = [*records[year - 1].steps[1:], records[year].steps[0]]
        row["recruits"] = sum(step.totals[cell]["recruits"] for step in since_last_count)
    return row


def row_of_an_age(model, record, age_class):
    by_sex = {"female": 0.0, "male": 0.0}
    for fish in record.steps[0].numbers:
        for kind, count in fish.items():
            if kind.age_class == age_class:
                by_sex[kind.sex] += count
    if model.scenario["stock"]["sexes"] == 1:
        return {"numbers": by_sex["female"]}
    return {"females": by_sex["female"], "males": by_sex["male"]}


def row_of_a_step(model, record, step):
    names = ("numbers", "total_biomass_t", "catch_t", "caught", "natural_deaths")
    row = {name: record.steps[step].total(name) for name in names}
    row["spawning_output"] = record.steps[step].total("spawning_output") if model.spawning_season[step] else 0.0
    row["f"] = sum(record.fishing.f_by_step[fleet][step] for fleet in plain_management.steered_fleets(model))
    if len(model.fleets) > 1:
        for fleet in model.fleets:
            row[f"catch_t of {fleet}"] = record.steps[step].total(("catch_t", fleet))
            row[f"f of {fleet}"] = record.fishing.f_by_step[fleet][step]
    return row


def row_of_a_fleet(record, fleet):
    return {
        "catch_t": record.total(("catch_t", fleet)),
        "landed_t": record.total(("landed_t", fleet)),
        "f": record.fishing.f[fleet],
    }


def differences(result, model, records):
    """Return the largest difference in each column, as a share of the column's largest value."""
    found = {}
    for table, rows in tables_of_the_loops(model, records).items():
        package_rows = getattr(result, table)
        assert len(package_rows) == len(rows), table
        for column in rows[-1]:
            is_compared = [column in row for row in rows]
            expected = np.array([row[column] for row in rows if column in row])
            actual = package_rows[column].to_numpy()[is_compared]
            found[f"{table}.{column}"] = float(np.abs(actual - expected).max() / (np.abs(expected).max() or 1.0))
    return found


def compare(scenario, given_to_the_loops=None):
    """Fail unless the reference engine agrees with the loops, and return the features that were at work."""
    model = plain_loops.Model(as_plain_data(given_to_the_loops or scenario))
    records = plain_loops.simulate(model)
    found = differences(abm.run(scenario, engine="reference"), model, records)
    # A NaN is not within any tolerance.
    too_large = {column: difference for column, difference in found.items() if not difference <= TOLERANCE}
    assert not too_large, f"The reference engine and the loops differ: {too_large}"
    return features_at_work(model, records)


def features_at_work(model, records):
    """Return the features that bore on some year's catch. It is not enough that the scenario names them."""
    scenario = model.scenario
    features = set()
    for year, record in records.items():
        if record.total("catch_t") == 0:
            continue
        cells_open = plain_tables.open_shares(scenario["coast"], plain_management.sanctuaries_in(model, year))
        is_under_the_policy = year >= plain_management.first_projected_year(model) and not any(
            plain_management.entries_in(scenario[table], year) for table in ("fishery", "policy")
        )
        is_at_work = {
            "fleets": sum(record.total(("catch_t", fleet)) > 0 for fleet in model.fleets) > 1,
            "sexes": scenario["stock"]["sexes"] == 2,
            "steps": model.steps > 1,
            "coast": scenario["coast"]["diffusion"] > 0 and len(set(cells_open)) > 1,  # so that movement matters
            "sanctuaries": min(cells_open) < 1,
            "closed months": is_under_the_policy and min(plain_tables.open_season(scenario)) < 1,
            "quotas": any(record.fishing.f[fleet] < scenario["fishery"]["max_f"] for fleet in record.fishing.quota_t),
            "rules": is_under_the_policy and "rule" in scenario["policy"],
        }
        features |= {feature for feature in FEATURES if is_at_work[feature]}
    return features


# Drawn stocks


def compare_drawn(strategy, examples):
    """Compare so many stocks from a strategy, and return the number in which each feature was at work."""
    counts = Counter()

    @settings(max_examples=examples)
    @given(strategy)
    def compare_one(scenario):
        counts.update(compare(within_the_loops(scenario)))

    compare_one()
    return counts


def test_drawn_stocks_follow_the_loops_and_use_every_feature():
    counts = compare_drawn(changing_stocks(), 25) + compare_drawn(managed_stocks(), 10)
    assert set(counts) == FEATURES


@pytest.mark.slow
@pytest.mark.parametrize("strategy", [stocks, changing_stocks, managed_stocks])
def test_many_drawn_stocks_follow_the_loops_and_use_every_feature(strategy):
    assert set(compare_drawn(strategy(), 130)) == FEATURES


# Fixed stocks

# Two fleets fish two sexes by season, beside a sanctuary that cuts a cell. Recorded catches bring the stock on to the
# slope of a control rule, whose advice becomes a quota with a cap.
EVERYTHING = {
    "time": {"start": 2000, "end": 2004, "steps_per_year": 2},
    "stock": {"plus_age": 3, "sexes": 2, "female_share": 0.4, "spawning_time": 0.3, "unfished": {"recruits": 1e6}},
    "growth.male": {"linf_cm": 40.0, "k": 0.4, "t0": -0.1, "weight_a": 0.01, "weight_b": 3.0},
    "maturity": {"a50": 2.0, "ato95": 1.0},
    "mortality": {"natural": 0.4, "crowding": 0.1, "from_step": {"2": {"natural": 0.6}}},
    "recruitment": {"steepness": 0.6, "settlement": "dispersed", "dispersal": {"distance": 1.0, "drift": 0.5}},
    "coast": {"length": 3.0, "cells": 3, "diffusion": 0.4, "habitat": [1, 3], "sanctuaries": [[0.0, 1.5]]},
    "fishery": {"effort": "displaced", "targeting": 0.5, "closed_months": [3, 4]},
    "fleets.net": {
        "selectivity": {"a50": 1.5, "ato95": 1.0},
        "retention": {"l50_cm": 20.0, "lto95_cm": 8.0},
        "discard_mortality": 0.6,
        "f_by_step": [1, 3],
        "history": {"years": [2000, 2001], "catch_t": [30.0, 40.0]},
    },
    "fleets.line": {"selectivity": {"age": 2}, "history": {"years": [2000, 2001], "f": [0.2, 0.3]}},
    "policy": {"rule": {"f": 0.5, "trigger": 0.9, "limit": 0.2}, "max_catch_change": 0.3},
}
VARIANTS = {
    "a 40-10 rule that sees one spawning, with a buffer and a new sanctuary": {
        "recruitment.settling": {"spawning_step": 2, "after_steps": [2, 1], "shares": [1, 3]},
        "policy.rule": {"f": 0.5, "trigger": "900 t", "ramp": "catch", "sees": "spawning", "buffer": 0.8},
        "policy.rule.buffer_on": "catch",
        "policy.sanctuaries": [[1.0, 2.0]],
        "policy.closed_from": 2003,
    },
    "a fished start, bycatch, and schedules by fleet and step": {
        "initial": {"f": 0.2, "total_biomass_t": 200.0},
        "fleets.net.f_share": 2,
        "fleets.line.f_share": 1,
        "fishery.equation": "pulse",
        "fleets.shrimpers": {"selectivity": {"at_age": [0.5]}, "fixed_f": 0.1},
        "fleets.net.history.by_step": {"2001": [2, 1]},
        "fishery.schedule": [{"year": 2002, "landed_t": 30.0}],
        "policy.f": "0.8 F_recent",
        "policy.schedule": [
            {"year": 2003, "fleet": "net", "landed_t": 10.0, "by_step": [1, 2]},
            {"year": 2003, "fleet": "line", "f": 0.2, "by_step": [3, 1]},
        ],
    },
    "recruits of age 0, and a quota that cannot be taken": {
        "time.steps_per_year": 1,
        "stock.recruit_age": 0,
        "stock.spawning_survival": "exponential",
        "mortality": {"natural": 0.4},
        "fleets.net.f_by_step": None,
        "policy": {"catch_t": 300.0},
    },
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_stocks_that_combine_the_features_follow_the_loops(variant):
    compare(abm.load(small(EVERYTHING), VARIANTS[variant]))


def test_one_fixed_stock_has_every_feature_at_work():
    assert compare(small(EVERYTHING)) == FEATURES


HALF_CLOSED = {"length": 2.0, "cells": 2, "sanctuaries": [[0.0, 0.5]]}
RARE_PAIRS = {
    # The quota must be that of the listed steps, so that it brings back the F that it came from.
    "an F by step that becomes a quota": {
        "time.steps_per_year": 2,
        "policy": {"schedule": [{"year": 2000, "fleet": "fishery", "f": 0.5, "by_step": [0, 1]}]},
        "policy.assessment_interval": 2,
    },
    # Constant recruitment in later years must not change where an earlier, known year class settles.
    "known recruits before constant ones": {
        "coast": HALF_CLOSED,
        "recruitment.settlement": "local",
        "recruitment.known": {"years": [2005], "recruits": [3e5]},
        "recruitment.constant_from": {"year": 2010},
    },
    # Boats cannot follow the newborn in later years, so they must not in the starting stock, or it is no equilibrium.
    "targeting of young that enter as the year opens": {
        "time.steps_per_year": 2,
        "coast": HALF_CLOSED,
        "recruitment.settling": {"spawning_step": 1, "after_steps": [0]},
        "fishery": {"selectivity": {"at_age": [1]}, "targeting": 1},
        "initial.f": 0.3,
    },
}


@pytest.mark.parametrize("pair", RARE_PAIRS)
def test_features_that_seldom_meet_follow_the_loops(pair):
    compare(small(RARE_PAIRS[pair]))


# The comparison can fail


@pytest.mark.parametrize(
    "changes",
    [
        {"mortality.natural": 0.40001},
        {"fleets.net.discard_mortality": 0.6001},
        {"growth.male.k": 0.40001},
        {"fleets.net.f_by_step": [1, 3.001]},
        {"coast.diffusion": 0.4001},
        {"coast.sanctuaries": [[0.0, 1.5001]]},
        {"fishery.closed_months": [3, 7]},
        {"fleets.net.history.catch_t": [30.0, 40.001]},
        {"policy.rule.limit": 0.2001},
        {"policy.max_catch_change": 0.3001},
    ],
    ids=lambda changes: next(iter(changes)),
)
def test_a_slightly_different_scenario_fails_the_comparison(changes):
    scenario = small(EVERYTHING)
    with pytest.raises(AssertionError, match="the loops differ"):
        compare(scenario, given_to_the_loops=abm.load(scenario, changes))


@pytest.mark.parametrize(
    ("law", "wrong_law"),
    [
        ("fates", lambda right, equation, *rates: right("pulse", *rates)),
        ("survival_to_spawning", lambda right, *arguments: 1.0),
        ("move", lambda right, model, numbers: right(model, right(model, numbers))),
        ("recruitment_curve", lambda right, recruitment, x: right({"ricker_steepness": 0.6}, x)),
    ],
    ids=["the catch in one pulse", "spawning before any deaths", "moving twice", "a Ricker curve"],
)
def test_a_wrong_law_fails_the_comparison(monkeypatch, law, wrong_law):
    monkeypatch.setattr(plain_loops, law, partial(wrong_law, getattr(plain_loops, law)))
    with pytest.raises(AssertionError, match="the loops differ"):
        compare(small(EVERYTHING))


@pytest.mark.parametrize("module", [plain_loops, plain_management, plain_tables], ids=lambda module: module.__name__)
def test_the_loops_import_nothing_from_the_package(module):
    imported = set()
    for node in ast.walk(ast.parse(Path(module.__file__).read_text("utf-8"))):
        if isinstance(node, ast.Import):
            imported |= {alias.name.partition(".")[0] for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            imported.add(node.module.partition(".")[0])
    assert imported - sys.stdlib_module_names <= {"numpy", "scipy", "plain_management", "plain_tables"}
