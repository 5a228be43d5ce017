"""A setting takes effect, is reported as unused, or is refused. The keys come from the schema, so none is forgotten."""

import copy
import typing

import numpy as np
import pytest
from stocks import SMALL, dispersed, scenario

import abm
from abm.base.dotted_keys import data_at, why_unused
from abm.base.typed_tables import Range, is_table, without_none
from abm.models.scenario import Scenario
from abm.models.stock.scenario.stock import StockScenario

WORDS_ONLY = {"stock.species", "fecundity.output_unit", "assessment.agreement"}  # they name, and do not count
WORDS_ONLY |= {"assessment.forecast_end", "assessment.checksums"}
WORDS_ONLY |= {"fishery.history.assumed_from", "fleets.net.history.assumed_from", "fleets.line.history.assumed_from"}
ONLY_DRAWN = {"run": {"limits.soft", "limits.hard", "limits.target"}}  # as lines on a figure
PLAIN = SMALL | {
    "time": {"start": 2000, "end": 2006},
    "stock": {"plus_age": 5, "unfished": {"spawning_biomass_t": 1000.0}},
    "limits": {"overfishing": 0.25},
}
SCHEDULE = [{"year": 2003, "catch_t": 40.0}, {"year": 2005, "f": 0.2}]
HISTORY = {"years": [2000, 2001], "catch_t": [100.0, 50.0]}
AT_AGE = {"at_age": [0.1, 0.4, 0.8, 0.9, 0.9]}
WEIGHTS = {"weight_g": [50.0, 150.0, 300.0, 450.0, 600.0]}
ERROR = {"error": {"cv": [0.2]}}
FULL = PLAIN | {
    "stock": PLAIN["stock"] | {"sexes": 2, "spawning_time": 0.3, "spawning_survival": "exponential"},
    "initial": {"f": 0.05},
    "growth": WEIGHTS | {"male": {"weight_g": [200.0]}},
    "maturity": {"a50": 2.5, "ato95": 1.0, "from_year": {"2004": AT_AGE}},
    "mortality": {"natural": 0.25, "long_run": {"natural": 0.3}} | ERROR,
    "recruitment": {
        "steepness": 0.7,
        "sigma": 0.5,
        "autocorrelation": 0.4,
        "shift": {"from_year": 2004, "multiplier": 0.8},
        "multipliers": {"years": [2002], "values": [1.5]},
        "known": {"years": [2001], "recruits": [4e5]},
    },
    "fishery": {"schedule": [{"year": 2002, "catch_t": 60.0}]},
    "fleets": {
        "net": {
            "selectivity": AT_AGE,
            "retention": AT_AGE,
            "discard_weight": WEIGHTS,
            "f_share": 2,
            "history": HISTORY,
        },
        "line": {
            "selectivity": {"age": 4},
            "catch_weight": WEIGHTS,
            "f_share": 1,
            "history": {"years": [2000], "f": [0.1]},
        },
    },
    "policy": {"rule": {"f": 0.3, "trigger": 0.9}, "observation_cv": 0.2, "schedule": SCHEDULE[:1]},
    "coast": {"length": 2.0, "cells": 2, "sanctuaries": [[0.0, 0.5]], "closed_from": 2001},
    "assessment": {"cv": 0.2},
}
MODELS = [{"past": [1e5, 2e5, 7e5], "hinge": 900.0}, {"alpha": 1e6, "beta": 100.0, "sigma": 0.5}]
STOCKS = {
    "plain": PLAIN,
    "full": FULL,
    "scheduled": PLAIN | {"fishery": PLAIN["fishery"] | {"history": HISTORY}, "policy": {"schedule": SCHEDULE[:1]}},
    "drifting": PLAIN
    | {"recruitment": {"steepness": 0.7} | dispersed(0.5), "coast": {"cells": 2, "sanctuaries": [[0, 0.25]]}},
    "named": PLAIN
    | {"fishery": PLAIN["fishery"] | {"history": HISTORY}}
    | {"policies": {"x": {"catch_t": 70.0}, "y": {"f": 0.1, "sanctuaries": [[0.0, 0.5]]}}},
    "from the past": PLAIN
    | {
        "stock": {"plus_age": 5},
        "initial": {"draws": {"rows": [[5e5] * 5, [3e5] * 5]}},
        "recruitment": {"models": MODELS},
        "fecundity": AT_AGE,
    },
    "assessed": PLAIN
    | {
        "stock": PLAIN["stock"] | {"spawning_time": 0.3},
        "recruitment": {"steepness": 0.7, "sigma": 0.5, "random_from": 2002, "constant_from": {"year": 2005}},
        "fishery": PLAIN["fishery"] | {"history": HISTORY, "reported_f": {"basis": "mean", "from_age": 2, "to_age": 4}},
        "policy": {"rule": {"f": "0.2 reported", "trigger": 0.9, "buffer": 0.8}},
        "policies": {"x": {"f": 0.1}},
        "projection": {"compare_own": True},
        "limits": {"overfishing": 0.25, "ofl": {"f": 0.3}},
        "assessment": {
            "cv": 0.3,
            "depletion_cv": 0.2,
            "numbers": {"years": [2001, 2002], "at_age": [[5e5, 4e5, 3e5, 2e5, 6e5]] * 2},
        },
    },
    "from r": PLAIN
    | {
        "stock": {"plus_age": 5, "spawning_survival": "exponential"},
        "initial": {"numbers": {"at_age": [5e5] * 5}},
        "m_before_spawning": AT_AGE,
        "f_before_spawning": AT_AGE,
        "recruitment": {"models": [{"ricker_a": 2000.0, "ricker_b": 0.001, "sigma": 0.3}], "random_from": 2002},
        "fishery": PLAIN["fishery"] | {"history": HISTORY},
        "projection": {"catch_options": True},
        "assessment": {
            "numbers": {"years": [2001], "at_age": [[4e5] * 5]},
            "draws": {"rows": [[5e5] * 4 + [1e5], [3e5] * 5]},
        },
    },
    "settling": PLAIN
    | {
        "time": {"start": 2000, "end": 2004, "steps_per_year": 2},
        "mortality": {"natural": 0.25, "from_step": {"2": {"natural": 0.5}}},
        "recruitment": {
            "survival_steepness": 0.5,
            "power": 2.0,
            "settling": {"spawning_step": 2, "after_steps": [0, 1], "shares": [1.0, 2.0]},
        },
        "fishery": PLAIN["fishery"] | {"f_by_step": [1.0, 3.0], "history": HISTORY | {"by_step": {"2001": [3.0, 1.0]}}},
    },
    "seasonal": PLAIN
    | {"time": {"start": 2000, "end": 2003, "steps_per_year": 2}, "growth": SMALL["growth"] | {"cv": 0.1}},
}
STUDIES = {
    "project": lambda stock: abm.project(stock, replicates=4, seed=1, jobs=1, engine="mean-field"),
    "options": lambda stock: abm.project(stock, f=0.2, replicates=4, seed=1, jobs=1, engine="cohorts"),
    "run": lambda stock: abm.run(stock, engine="reference"),
    "refpoints": abm.refpoints,
}


def keys_of(annotation, data, path=()):
    """Each key that holds a value, with its type: in every table that is there, or that one key could begin."""
    kind = without_none(annotation)
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if is_table(kind):
        if data is not None or len(path) < 2 or path[-1] == "error":
            for name, field in kind.model_fields.items():
                if path or name not in Scenario.model_fields:
                    yield from keys_of(field.rebuild_annotation(), (data or {}).get(name), (*path, name))
    elif origin is dict and is_table(arguments[1]):
        for name, table in (data or {}).items():
            yield from keys_of(arguments[1], table, (*path, name))
    elif origin is tuple and is_table(arguments[0]):
        for number, table in enumerate(data or ()):
            yield from keys_of(arguments[0], table, (*path, str(number)))
    elif kind is not type(None):
        yield path, kind


def others(kind, now, stock):
    """Values to try in place of `now`: far enough apart that one should bite."""
    kind = without_none(kind)
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is typing.Literal:
        return list(arguments)
    if origin is dict:
        by_step = [1.0, 9.0][: stock.time.steps_per_year]
        return [dict(zip(stock.all_fleets, (1, 5), strict=False)), {"2003": 0.1}, {"2001": by_step}]
    if origin is tuple:
        items = others(arguments[0], now[0] if now else None, stock)
        if typing.get_origin(arguments[0]) is tuple and not now:
            return [[[0.0, 0.4 * stock.coast.length]]]
        lengths = [len(now)] if now else [1, 2, 12] if arguments[-1] is ... else [2]
        return [[item, *(now[1:] if now else [item / 2] * (length - 1))] for item in items for length in lengths] + [
            [*(now or [])][::-1]
        ]
    allowed = next((one for one in arguments if isinstance(one, Range)), None)
    if allowed is None:
        return ["other"] if str in (kind, *arguments) else [not now]
    if allowed.whole:
        return (
            [2003, 2005, 2001, 2, 3, 7, 0, *([1] if now else [])]
            if now is None or now < 1000
            else [now + 1, now - 1, now + 3]
        )
    return [*([now * 1.6, now / 2] if isinstance(now, float) else []), 0.9, 0.01, 0.1, 0.0, 3.0, 300.0, 3e5, 1e9]


def figures(result):
    tables = [getattr(result, name).select_dtypes("number").to_numpy(float).ravel() for name in result.tables]
    return np.concatenate([*tables, list(numbers_in(result.values))])


def numbers_in(value):
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from numbers_in(item)
    elif isinstance(value, int | float):
        yield value


def ignored_keys(data, study):
    """Those that some value can be given, that no value moves anything by, and that the result does not own up to."""
    stock = scenario(copy.deepcopy(data))
    data, usual = stock.as_data(), figures(study(stock))
    for path, kind in keys_of(StockScenario, data):
        key, now, is_ignored = ".".join(path), data_at(data, path), False
        for value in others(kind, now, stock) if key not in WORDS_ONLY else ():
            try:
                changed = abm.load(stock, {key: value})
                if changed == stock:
                    continue
                result = study(changed)
            except abm.InputError:
                continue
            found = figures(result)
            has_moved = found.shape != usual.shape or not np.allclose(found, usual, 1e-9, 1e-12, equal_nan=True)
            is_owned_up_to = why_unused(key, result._outcome.unused) or any(path[-1] in one for one in result.warnings)
            is_ignored = not (has_moved or is_owned_up_to)
            if not is_ignored:
                break
        if is_ignored:
            yield key


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.parametrize("name", STOCKS)
def test_no_key_is_ignored_in_silence(name, study, monkeypatch):
    monkeypatch.setattr("abm.models.stock.model.YIELD_CURVE_POINTS", 3)
    ignored = set(ignored_keys(STOCKS[name], STUDIES[study])) - ONLY_DRAWN.get(study, set())
    assert not ignored, " ".join(ignored)


def test_a_key_that_is_ignored_is_found():
    """This also shows, among the quick tests, that a run of the plain stock ignores no other key."""

    def forgetful(stock):
        return abm.run(abm.load(stock, {"mortality.crowding": 0}), engine="reference")

    assert set(ignored_keys(PLAIN, forgetful)) - ONLY_DRAWN["run"] == {"mortality.crowding"}
