import pandas as pd
import pytest
from conftest import outside

import abm


def past(name):
    return abm.run(abm.load(name, {"time.end": 2026}), engine="reference").timeseries.set_index("year")


def test_the_roughy_is_within_the_assessments_interval_and_says_what_is_assumed():
    assert 36_100 < past("orange-roughy-east-south")["spawning_biomass_t"][2025] < 81_900
    result = abm.project(abm.load("orange-roughy-east-south", {"time.end": 2030}), replicates=2)
    assert "The record ends in 2014, and the catches from then to 2025 are assumed" in repr(result)


def test_the_built_ins_take_the_recorded_catches():
    folder = outside("records")
    for name, file, whole in (
        ("orange-roughy-east-south", "chatham-east-south-catches.csv", 1),
        ("brown-shrimp-gulf", "brown-shrimp-landings.csv", 1.6),
    ):
        recorded, series = pd.read_csv(folder / file, index_col="year")["catch_t"], past(name)
        assert series["catch_t"][recorded.index].to_numpy() == pytest.approx(whole * recorded.to_numpy())
    assessed = pd.read_csv(folder / "brown-shrimp-2018-assessment.csv", index_col="year")["f_sum_of_monthly"].dropna()
    assert series["f"][assessed.index].mean() == pytest.approx(assessed.mean(), abs=0.005)
