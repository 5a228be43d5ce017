"""The stochastic engines against theory and each other. Each test also meets a wrong model, which must fail it."""

import numpy as np
import pytest
from scipy import stats
from stocks import SANCTUARY, Frail, small

import abm

ALPHA = 0.001  # for each test, shared among its comparisons
COLUMNS = ["numbers", "spawning_biomass_t", "catch_t", "recruits"]


def last_year(stock, replicates, **options):
    series = abm.project(stock, replicates=replicates, seed=11, jobs=1, **options).replicates
    return series[series["year"] == stock.time.end]


@pytest.mark.slow
@pytest.mark.parametrize("changes", [{}, SANCTUARY, {"policy.catch_t": 80}], ids=["open", "sanctuary", "quota"])
def test_the_mean_of_the_agents_is_the_reference(changes):
    stock = small(changes | {"time.end": 2007})
    expected = abm.run(stock, engine="reference").timeseries.iloc[-1][COLUMNS]

    def agrees(fish):
        found = last_year(stock, 30, engine="agents", fish=fish)[COLUMNS]
        return stats.ttest_1samp(found.to_numpy(), expected.to_numpy()).pvalue.min() > ALPHA / len(COLUMNS)

    assert agrees(None)
    assert not agrees(Frail)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        SANCTUARY | {"mortality.crowding": 0.1, "recruitment.settlement": "local"},
        {"fishery.equation": "pulse", "stock.spawning_time": 0.5, "policy.catch_t": 100},
        SANCTUARY | {"time.steps_per_year": 3, "stock.plus_group": False, "fishery.closed_months": [1, 2, 3]},
    ],
)
def test_cohorts_and_agents_cannot_be_told_apart(changes):
    stock = small(changes | {"time.end": 2005, "scale.fish_per_individual": 12_000})
    agents = last_year(stock, 500, engine="agents")[COLUMNS]

    def p_values(other):
        cohorts = last_year(other, 5000, engine="cohorts")[COLUMNS].round(3)
        tests = (stats.ttest_ind, stats.levene, stats.ks_2samp)
        return np.array([[test(agents[c].round(3), cohorts[c]).pvalue for c in COLUMNS] for test in tests])

    level = ALPHA / 12
    assert p_values(stock).min() > level
    mean, _, distribution = p_values(abm.load(stock, {"mortality.natural": 0.275})).min(axis=1)
    assert mean < level and distribution < level
    assert p_values(abm.load(stock, {"scale.fish_per_individual": 6000}))[1].min() < level  # half the variance


def test_recruitment_is_unbiased_and_has_its_autocorrelation():
    stock = small({"recruitment": {"steepness": 1, "sigma": 1.1, "autocorrelation": 0.5}, "time.end": 2002})
    series = abm.project(stock, replicates=20_000, seed=1, jobs=1).replicates
    relative = (
        series.pivot(index="replicate", columns="year")["recruits"].to_numpy()[:, 1:]
        / abm.refpoints(stock).values["r0"]
    )
    bound = stats.norm.isf(ALPHA / 8) / np.sqrt(len(relative))

    def unbiased(values):
        return (np.abs(values.mean(axis=0) - 1) < bound * np.sqrt(np.exp(1.1**2) - 1)).all()

    assert unbiased(relative)
    assert not unbiased(relative * np.exp(1.1**2 / 2))  # as without the bias correction
    assert np.log(relative[:, 0]).std() == pytest.approx(1.1, abs=bound * 1.1 / np.sqrt(2))
    assert np.corrcoef(np.log(relative).T)[0, 1] == pytest.approx(0.5, abs=bound * (1 - 0.5**2))


def test_cohort_deaths_are_binomial_at_any_size():
    """A normal approximation would show at a mean of 0.4, and an overflow at 10^12."""
    for fish in (2, 10**12):
        changes = {"initial.profile": {"ages": [1, 2], "numbers": [fish]}, "policy.f": 0, "time.end": 2000}
        dead = last_year(small(changes), 4000)["natural_deaths"]

        def fits(natural, dead=dead, fish=fish):
            law = stats.binom(fish, 1 - np.exp(-natural))
            jittered = law.cdf(dead - 1) + np.random.default_rng(0).random(len(dead)) * law.pmf(dead)
            return stats.kstest(jittered, "uniform").pvalue > ALPHA

        assert fits(0.25)
        assert not fits(0.3)


@pytest.mark.slow
def test_the_agents_error_falls_as_one_over_root_n():
    sizes, replicates, stock = np.array([200, 2000, 20_000]), 60, small({"time.end": 2007})
    expected = abm.run(stock, engine="reference").values["spawning_biomass_t"]

    def slope(fish):
        runs = [last_year(abm.load(stock, {"scale.agents": n}), replicates, engine="agents", fish=fish) for n in sizes]
        errors = [np.sqrt(((run["spawning_biomass_t"] - expected) ** 2).mean()) for run in runs]
        return np.polyfit(np.log(sizes), np.log(errors), 1)[0]

    # The logarithm of a root mean square has a variance of 1 / 2n.
    margin = stats.norm.isf(ALPHA / 2) / np.sqrt(2 * replicates * len(sizes) * np.log(sizes).var())
    assert slope(None) == pytest.approx(-0.5, abs=margin)
    assert slope(Frail) != pytest.approx(-0.5, abs=margin)
