import numpy as np
import pytest
from scipy import stats
from stocks import scenario, small

import abm

FISHED = small({"fishery.history": {"years": list(range(2000, 2010)), "catch_t": [140.0] * 10}})
TRUTH = abm.run(FISHED, engine="reference").timeseries.set_index("year").loc[:2009]
IGNORANT = abm.load(FISHED, {"stock.unfished.total_biomass_t": 77})


def test_b0_from_a_depletion():
    result = abm.fit(IGNORANT, depletion=TRUTH["depletion"][2009])
    assert result.values["b0_t"] == result.scenario.stock.unfished.spawning_biomass_t == pytest.approx(1000)


@pytest.mark.draws_figures
def test_b0_from_an_index_file_with_gaps(fishabm, tmp_path):
    rows = "".join(
        f"{year},{0.003 * t if year != 2004 else ''},0.2\n" for year, t in TRUTH["spawning_biomass_t"][::2].items()
    )
    (tmp_path / "survey.csv").write_text(f"Survey\n\nYear,Index,CV\n{rows}")
    (tmp_path / "stock.toml").write_text(abm.show(IGNORANT))
    values = fishabm("fit stock.toml --index survey.csv --json").json
    assert (values["b0_t"], values["catchability"]) == pytest.approx((1000, 0.003), rel=1e-5)


@pytest.mark.slow
def test_the_interval_for_b0_covers_the_truth():
    rng = np.random.default_rng(1)
    trials = 100
    noisy = (TRUTH["spawning_biomass_t"] * rng.lognormal(0, 0.1, len(TRUTH)) for _ in range(trials))
    intervals = [abm.fit(IGNORANT, index=index.to_dict()).values["b0_interval_t"] for index in noisy]

    def plausible(b0_t):
        return stats.binomtest(sum(low < b0_t < high for low, high in intervals), trials, 0.95).pvalue > 0.001

    assert plausible(1000)
    assert not plausible(1100)


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"depletion": 1.5}, "depletion"),
        ({"depletion": 0.5, "year": 1950}, "year"),
        ({}, "--depletion"),
        ({"index": {2000: 1, 2004: 2, 2008: 3}}, "does not fall"),
        ({"index": {2000: 1, 2004: 2}}, "at least 3"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, word):
    with pytest.raises(abm.InputError, match=word):
        abm.fit(IGNORANT, **options)


def test_standard_errors_are_those_of_regression(tmp_path):
    """With a steady inflow the model is a straight line, and on logs so is exponential growth."""
    times = np.arange(12.0)
    counts = np.round(5 + 2 * times + np.random.default_rng(1).normal(0, 0.5, 12), 2)
    (tmp_path / "counts.csv").write_text(
        "Time,Fish\n" + "".join(f"{t},{c}\n" for t, c in zip(times, counts, strict=True))
    )
    web = scenario({"model": "food-web", "time": {"end": 12}, "species": {"fish": {"initial": 1}}})
    web = abm.load(web, {"observations.file": tmp_path / "counts.csv"})

    found, line = (
        abm.fit(web, estimate=["species.fish.initial", "species.fish.inflow"]),
        stats.linregress(times, counts),
    )
    np.testing.assert_allclose(found.parameters["estimate"], [line.intercept, line.slope], rtol=1e-5)
    np.testing.assert_allclose(found.parameters["standard_error"], [line.intercept_stderr, line.stderr], rtol=1e-3)

    found = abm.fit(
        abm.load(web, {"fit.log": True}), estimate={"species.fish.initial": None, "species.fish.growth": 0.3}
    )
    assert found.parameters["estimate"][1] == pytest.approx(stats.linregress(times, np.log(counts)).slope, rel=1e-5)


def test_parameters_that_cannot_be_told_apart_get_no_standard_error():
    result = abm.fit(
        abm.load("lynx-hare", {"species.hare.death": 0.1, "species.hare.growth": 0.58}),
        estimate=["species.hare.growth", "species.hare.death", "links.hunting.rate"],
    )
    assert [error is None for error in result.values["standard_errors"].values()] == [True, True, False]


def test_a_fit_does_not_depend_on_the_unit_of_the_counts():
    times = np.arange(15.0)
    counts = 1e-7 / (1 + 9 * np.exp(-0.7 * times))
    species, observed = (
        {"initial": 1e-8, "growth": 0.3, "capacity": 5e-8},
        {"times": list(times), "values": list(counts)},
    )
    web = scenario(
        {"model": "food-web", "time": {"end": 15}, "species": {"x": species}, "observations": {"x": observed}}
    )
    found = abm.fit(web, estimate=["species.x.growth", "species.x.capacity"]).parameters["estimate"]
    np.testing.assert_allclose(found, [0.7, 1e-7], rtol=1e-5)


def test_an_estimate_is_not_drawn_over_by_the_next_projection():
    fitted = abm.fit("orange-roughy-uncertain", depletion=0.5).scenario
    assert list(fitted.uncertainty.vary) == ["mortality.natural", "recruitment.steepness", "maturity.age"]


COD = small(
    {
        "time": {"start": 1985, "end": 2034},
        "stock.plus_age": 20,
        "growth": {"linf_cm": 110, "k": 0.2, "t0": 0, "weight_a": 0.01, "weight_b": 3},
        "maturity.age": 4,
        "mortality.natural": 0.2,
        "recruitment": {"steepness": 0.75, "sigma": 0.6},
        "fishery": {"selectivity": {"age": 3}, "history": {"years": range(1985, 2025), "catch_t": [10_000] * 40}},
        "stock.unfished.spawning_biomass_t": 1e5,
    }
)


def projected(stock, quantity, year, **options):
    rows = abm.project(stock, **{"replicates": 250, "seed": 1, "jobs": 1} | options).replicates
    return rows.loc[rows["year"] == year, quantity]


@pytest.mark.parametrize(
    "changes",
    [{}, {"maturity": {"a50": 6, "ato95": 3}, "stock.spawning_time": 0.5}, {"time.steps_per_year": 2}],
)
@pytest.mark.slow
def test_a_projection_starts_from_the_fitted_depletion(changes):
    fitted = abm.fit(abm.load(COD, changes), depletion=0.45, year=2024).scenario
    assert (projected(fitted, "depletion", 2024) - 0.45).abs().max() < 0.03
    assert fitted.recruitment.random_from <= 2023
    redrawn = abm.project(abm.load(fitted, {"recruitment.random_from": None}), replicates=100, seed=1, jobs=1)
    assert "90% of the replicates are between" in repr(redrawn) and "random_from" in repr(redrawn)


@pytest.mark.slow
def test_only_the_year_classes_that_the_fit_saw_are_fixed():
    fitted = abm.fit(COD, depletion=0.45, year=2024).scenario
    assert fitted.recruitment.random_from == 2022  # those aged 4, and so mature, in 2024 were counted in 2021
    assert np.log(projected(fitted, "recruits", 2021)).std() < 0.01
    assert np.log(projected(fitted, "recruits", 2022)).std() == pytest.approx(0.6, abs=4 * 0.6 / 500**0.5)
    assert abm.fit("orange-roughy", depletion=0.3).scenario.recruitment.random_from == 1982


def test_catches_that_a_fit_assumed_are_named_and_kept():
    result = abm.fit("orange-roughy", depletion=0.3, year=2024)
    assert "21 years" in result.warnings[0] and "assumed" in result.warnings[0]
    np.testing.assert_allclose(projected(result.scenario, "depletion", 2024, f=0), 0.3, atol=0.03)
    assert "assumed" in abm.refpoints(result.scenario).warnings[0]


@pytest.mark.slow
def test_an_index_fit_hands_on_its_interval():
    index = TRUTH["spawning_biomass_t"] * np.random.default_rng(2).lognormal(0, 0.1, len(TRUTH))
    unsure = abm.load(IGNORANT, {"uncertainty.joint": {"recruitment.sigma": [0.1, 0.2, 0.3]}})
    result = abm.fit(unsure, index=index.to_dict())
    draws_t = result.scenario.uncertainty.joint["stock.unfished.spawning_biomass_t"]
    ends = np.quantile(draws_t, [0.025, 0.5, 0.975], method="hazen")
    low, high = result.values["b0_interval_t"]
    np.testing.assert_allclose(ends, [low, result.values["b0_t"], high], rtol=0.002)
    start_t = projected(result.scenario, "spawning_biomass_t", 2000, replicates=1000)
    upper_t = np.quantile(draws_t, 0.8)
    assert (start_t < upper_t).mean() == pytest.approx(0.8, abs=4 * (0.8 * 0.2 / 1000) ** 0.5)
    assert (start_t > high).mean() == pytest.approx(0.025, abs=4 * (0.025 * 0.975 / 1000) ** 0.5)
    assert not abm.fit(result.scenario, depletion=0.5).scenario.uncertainty.joint.get(
        result.values["parameters"].popitem()[0]
    )
