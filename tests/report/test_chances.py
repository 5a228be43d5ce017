import pytest
from scipy import stats

from abm.report.words import ENOUGH_FOR_1_PERCENT, Evidence


@pytest.mark.parametrize(("failures", "replicates"), [(0, 1), (0, 10), (1, 10), (9, 10), (20, 200), (100, 1000)])
def test_the_most_that_a_chance_could_be_is_clopper_and_pearsons(failures, replicates):
    exact = stats.beta.ppf(0.95, failures + 1, replicates - failures)
    assert Evidence(replicates).upper_bound(failures / replicates) == pytest.approx(exact, abs=1e-5)


def test_no_failure_is_called_under_one_percent_only_when_that_is_shown():
    assert Evidence(ENOUGH_FOR_1_PERCENT).upper_bound(0) < 0.01 < Evidence(ENOUGH_FOR_1_PERCENT - 1).upper_bound(0)
    assert [Evidence(count).in_short(0) for count in (10, 1000, None)] == ["0 of 10", "<1%", "0%"]


def test_ten_replicates_without_a_failure_claim_no_ten_percent(fishabm):
    said = fishabm("project orange-roughy --catch 100,200 --replicates 10 --seed 1 --no-report").out
    assert (
        "0 of 10" in said and "as high as 25.9%, so they do not show that it is within 10%" in said
    )  # 1 - 0.05 ** 0.1
