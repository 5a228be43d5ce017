import numpy as np
import pytest
from stocks import small

import abm

SHORT = small({"time.end": 2004})
# With no catch and one cell, neither of these has any effect.
IDLE = {"fishery.max_f": (1, 5), "coast.length": (1, 2)}


def study(scenario=SHORT, **options):
    return abm.sensitivity(scenario, **{"seed": 1, "jobs": 1} | options)


def covers(indices, name, truth):
    """Within the 99.9% interval, which is 1.68 times the 95% one."""
    return (np.abs(indices[name] - truth) <= 1.68 * (indices[f"{name}_high"] - indices[name]) + 1e-12).all()


@pytest.mark.slow
def test_sobol_indices_of_the_ishigami_function():
    def ishigami(scenario, series):
        x, y, z = (2 * np.pi * (v - 1.5) for v in (scenario.fishery.max_f, scenario.coast.length, scenario.policy.f))
        return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)

    vary = dict.fromkeys(["fishery.max_f", "coast.length", "policy.f", "growth.linf_cm"], (1, 2))
    indices = study(small({"time.end": 2000}), vary=vary, output=ishigami, samples=1024).indices
    parts = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225])
    first, second, joint = parts / parts.sum()
    assert covers(indices, "first_order", [first, second, 0, 0])
    assert covers(indices, "total_order", [first + joint, second, joint, 0])
    assert not covers(indices, "total_order", [first, second, 0, 0])  # as if there were no interaction


def test_sobol_indices_of_a_model_output():
    """The first year's spawning biomass is R0 times the spawning fraction times a constant: a product of uniforms."""
    vary = {"stock.unfished.recruits": (1e5, 1e6), "stock.spawning_fraction": (0.5, 1)}
    result = study(vary=vary, output="spawning_biomass_t@2000", samples=256)
    squared_cvs = np.array([(high - low) ** 2 / 3 / (high + low) ** 2 for low, high in vary.values()])
    variance = np.prod(1 + squared_cvs) - 1
    assert covers(result.indices, "first_order", squared_cvs / variance)
    assert not covers(result.indices, "first_order", squared_cvs[::-1] / variance)
    assert len(result.samples) == 256 * 4 and result.values["chance_share"] is None
    assert repr(result).startswith("What matters most for spawning biomass (t) in 2000 is R0")


@pytest.mark.parametrize("method", ["sobol", "lhs", "morris", "oat"])
def test_each_method_finds_the_parameter_that_matters(method):
    result = study(vary=IDLE | {"policy.f": (0, 1)}, method=method, samples=32)
    assert result.values["most_influential"] == "policy.f"
    if method != "lhs":
        assert np.abs(result.indices.iloc[:2, 1:].to_numpy()).max() < 1e-12


def test_partial_rank_correlations_have_sign_and_an_honest_zero():
    vary = {"policy.f": (0, 1), "fishery.selectivity.a50": (1, 5), "coast.length": (1, 2)}
    indices = study(vary=vary, method="lhs", samples=300).indices
    assert indices["prcc_high"][0] < -0.8 and indices["prcc_low"][1] > 0.5
    assert covers(indices[2:], "prcc", 0)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sobol", "lhs"])
@pytest.mark.parametrize("noise", [{"recruitment.sigma": 0.2}, {"scale.fish_per_individual": 40_000}])
def test_the_share_of_chance(method, noise):
    """Recruits at steepness 1 are R0 times a lognormal, drawn as a Poisson count: both variances are known."""
    stock, (low, high) = small({"time.end": 2001, "recruitment.steepness": 1} | noise), (6e5, 1.4e6)
    vary = {"stock.unfished.recruits": (low, high), "coast.length": (1, 2)}
    result = study(stock, vary=vary, output="recruits", engine="cohorts", method=method, samples=512)
    mean, variance = (low + high) / 2, (high - low) ** 2 / 12
    chance = (mean**2 + variance) * np.expm1(stock.recruitment.sigma**2) + mean * (stock.scale.fish_per_individual or 1)
    share, pairs = chance / (chance + variance), 512 if method == "sobol" else 100
    assert result.values["chance_share"] == pytest.approx(share, abs=3.3 * share * np.sqrt(2 / pairs))
    assert covers(result.indices[1:], "total_order" if method == "sobol" else "prcc", 0)


@pytest.mark.parametrize(
    ("scenario", "options", "key"),
    [
        (small({"recruitment.sigma": 0.5}), {"output": "p_below_soft_end", "replicates": 30}, "policy.f"),
        (small({"scale.agents": 100, "time.end": 2003}), {"engine": "agents", "output": "catch_t@mean"}, "policy.f"),
        (abm.load("brown-shrimp-density-mass", {"coast.cells": 20, "time.end": 1}), {"output": "yield"}, "policy.f"),
        (abm.load("logistic-prey", {"coast": {}, "coast.cells": 1}), {}, "species.predator.death"),
    ],
)
def test_other_kinds_engines_and_outputs(scenario, options, key):
    assert (
        study(scenario, vary={"coast.length": (10, 11), key: (0.1, 2)}, method="oat", samples=3, **options).values[
            "most_influential"
        ]
        == key
    )


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ("--vary mortality.natrual=0.1:0.2", "did you mean mortality.natural"),
        ("--vary recruitment.steepness=0.5:1.2", "at most 1"),
        ("--vary mortality.natural=0.2:0.1", "above low"),
        ("--vary mortality.natural=0.2", "LOW:HIGH"),
        ("--vary fishery.equation=1:2", "not a number"),
        ("--vary policy.rule.limit=0:0.5 --vary policy.rule.f=0:1", "trigger"),
        ("--vary maturity.age=20.2:20.8", "whole"),
        ("--vary policy.f=0:1 --output depletoin", "did you mean depletion"),
        ("--vary policy.f=0:1 --output depletion@2100", "2055"),
        ("--vary policy.f=0:1 --method fast", "sobol"),
        ("--vary policy.f=0:1 --samples 100000000", "--samples"),
        ("", "--vary"),
    ],
)
def test_a_bad_study_is_refused_before_any_work(fishabm, monkeypatch, options, word):
    monkeypatch.delattr("abm.parallel.runner.Runner.run")
    fishabm(f"sensitivity orange-roughy {options}").refused(word)


def test_failed_samples_are_kept_and_reported(caplog):
    result = study(
        abm.load(SHORT, {"recruitment.steepness": 0.4}),
        vary={"initial.f": (0, 0.5), "coast.length": (1, 2)},
        method="lhs",
        samples=40,
    )
    failed = result.samples[result.samples["output"].isna()]
    assert len(result.samples) == 40 and 0 < len(failed) == result.values["failed"]
    assert failed["error"].str.contains("dies out").all()
    assert "runs failed" in repr(result) and "runs failed" in caplog.text


def test_samples_that_cannot_supply_the_record_are_counted():
    stock = small({"fishery.history": {"years": [2000], "catch_t": [500]}})
    result = study(stock, vary={"stock.unfished.spawning_biomass_t": (100, 1000)}, method="lhs", samples=20)
    sizes = result.samples.groupby("possible")["stock.unfished.spawning_biomass_t"]
    assert sizes.max()[False] < sizes.min()[True] and result.values["impossible"] == sizes.count()[False]


def test_a_random_setting_is_studied_on_a_random_engine():
    result = study(vary={"recruitment.sigma": (0, 1)}, method="oat", samples=3)
    assert (result.settings["engine"], result.values["most_influential"]) == ("cohorts", "recruitment.sigma")


def test_a_key_that_cannot_move_the_output_is_pointed_out():
    result = abm.sensitivity(small(), vary={"policy.f": (0, 1), "limits.soft": (0.1, 0.3)}, method="oat", jobs=1)
    assert [text.split()[0] for text in result.warnings] == ["limits.soft"]


@pytest.mark.parametrize("method", ["sobol", "morris", "lhs"])
def test_a_seed_of_zero_repeats(method):
    options = {"vary": {"policy.f": (0, 1), "mortality.natural": (0.2, 0.3)}, "samples": 8, "seed": 0, "jobs": 1}
    first, second = (abm.sensitivity(small(), method=method, **options) for _ in range(2))
    assert first.samples.equals(second.samples) and first.indices.equals(second.indices)
