"""Implementation error: the fleets miss every harvest that is set, however it was set.

A replicate's error in a year depends only on the seed. So each way of setting a harvest must be missed by the same
factor as a plain constant catch, and that factor must have the lognormal distribution that the scenario states.
"""

import numpy as np
import pytest
from scipy import stats
from stocks import small

import abm

CV = 0.3
YEAR = 2002
CATCH_T = 20.0  # small enough that the stock can always supply it
F = 0.05
FLEETS = {
    "net": {"selectivity": {"age": 2}, "f_share": 1},
    "line": {"selectivity": {"age": 4}, "f_share": 1},
}
NO_LINE = {"fleet": "line", "f": 0.0}

# The entries of a schedule that set the harvest of YEAR, with the column that shows it and the amount that was set.
ENTRIES = {
    "catch": ([{"catch_t": CATCH_T}], "catch_t", CATCH_T),
    "landings": ([{"landed_t": CATCH_T}], "catch_t", CATCH_T),
    "f": ([{"f": F}], "f", F),
    "catch by fleet": ([{"fleet": "net", "catch_t": 5.0}, {"fleet": "line", "catch_t": 15.0}], "catch_t", CATCH_T),
    "catch by step": ([{"fleet": "net", "catch_t": CATCH_T, "by_step": [1, 3]}, NO_LINE], "catch_t", CATCH_T),
    "f by step": ([{"fleet": "net", "f": F, "by_step": [1, 3]}, NO_LINE], "f", F),
}


def harvests(changes, column, replicates=4, **options):
    """Return one column of a projection in YEAR, with a value for each replicate."""
    stock = small(
        {
            "time": {"start": 2000, "end": YEAR, "steps_per_year": 2},
            "fishery": {},
            "fleets": FLEETS,
            "policy": {"f": 0.1, "implementation_cv": CV},
            "limits.overfishing": 0.3,
        }
    )
    stock = abm.load(stock, changes)
    result = abm.project(stock, engine="mean-field", replicates=replicates, seed=1, jobs=1, **options)
    return result.replicates.query(f"year == {YEAR}")[column].to_numpy()


def errors_of_a_constant_catch(replicates=4):
    constant_catch = {"policy.f": None, "policy.catch_t": CATCH_T}
    return harvests(constant_catch, "catch_t", replicates) / CATCH_T


@pytest.fixture(scope="module")
def errors():
    return errors_of_a_constant_catch()


def test_the_error_is_lognormal_with_a_mean_of_one_and_the_stated_cv():
    log_errors = np.log(errors_of_a_constant_catch(replicates=2000))

    def p_value(cv):
        log_sd = np.sqrt(np.log(1 + cv**2))
        return stats.kstest(log_errors, stats.norm(-(log_sd**2) / 2, log_sd).cdf).pvalue

    assert p_value(CV) > 0.001
    assert p_value(1.3 * CV) < 0.001


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("source", ["already decided", "beside a standing F", "alone in its policy"])
def test_a_scheduled_harvest_is_missed_like_a_constant_catch(errors, source, entry):
    entries, column, amount = ENTRIES[entry]
    schedule = [{"year": YEAR} | harvest for harvest in entries]
    changes = {
        "already decided": {"fishery.schedule": schedule},
        "beside a standing F": {"policy.f": 0.1, "policy.schedule": schedule},
        "alone in its policy": {"policy.f": None, "policy.schedule": [{"year": 2000, "f": 0.1}, *schedule]},
    }
    np.testing.assert_allclose(harvests(changes[source], column), amount * errors, rtol=1e-8)


@pytest.mark.parametrize(
    ("changes", "options", "column", "amount"),
    [
        pytest.param({"policy.f": F}, {}, "f", F, id="standing F"),
        pytest.param({"policy.f": None, "policy.rule": {"f": F}}, {}, "f", F, id="control rule"),
        pytest.param({}, {"catch_t": CATCH_T}, "catch_t", CATCH_T, id="catch option"),
        pytest.param({}, {"f": F}, "f", F, id="F option"),
        pytest.param({}, {"policies": {"own": lambda seen: {"catch_t": CATCH_T}}}, "catch_t", CATCH_T, id="function"),
    ],
)
def test_a_policy_is_missed_like_a_constant_catch(errors, changes, options, column, amount):
    np.testing.assert_allclose(harvests(changes, column, **options), amount * errors, rtol=1e-8)


@pytest.mark.parametrize("by_step", [None, {str(YEAR): [1, 3]}], ids=["by year", "by step"])
def test_a_recorded_catch_is_not_missed(by_step):
    changes = {
        "time.end": YEAR + 1,
        "fleets.net.history": {"years": [2000, 2001, YEAR], "catch_t": [CATCH_T] * 3},
        "fleets.net.history.by_step": by_step,
    }
    np.testing.assert_allclose(harvests(changes, "catch_t"), CATCH_T, rtol=1e-8)
