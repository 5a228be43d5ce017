"""When two schools merge, all their fish take the traits of one of them, which is picked in proportion to its count.

That keeps the expected mean of every trait, as a coin toss between the two would not.
"""

import pytest
from scipy import stats
from stocks import small

import abm

ALPHA = 0.001


def two_old_schools(younger_count, older_count):
    """Return a stock with one school aged 7 and one in the plus group, which have to merge after a year.

    The young fish are far more numerous, so that the plus group is allowed only one school.
    """
    numbers = [1e13, 1e13, 1e13, 0, 0, 0, younger_count, older_count]
    return small(
        {
            "time.end": 2001,
            "scale": {"schools": 1},
            "initial": {"numbers": {"at_age": numbers}},
            "policy.f": 0,
        }
    )


def keeps_the_older_schools_tag(stock, seed):
    model = abm.StockModel(stock, seed=seed)
    assert sorted(school.age for school in model.agents if school.age >= 7) == [7, 8]
    for school in model.agents:
        school.is_tagged = school.age == 8
    model.step()
    (merged,) = [school for school in model.agents if school.age == 8]
    return merged.is_tagged


@pytest.mark.parametrize(("younger_count", "older_count"), [(100, 1e10), (1e10, 100)])
def test_a_huge_school_keeps_its_traits_when_a_tiny_one_joins_it(younger_count, older_count):
    stock = two_old_schools(younger_count, older_count)
    for seed in range(12):
        assert keeps_the_older_schools_tag(stock, seed) == (older_count > younger_count)


def test_merging_keeps_a_traits_expected_mean():
    """Four fish in five are tagged, so the merged school must be tagged four times in five."""
    stock = two_old_schools(younger_count=2e5, older_count=8e5)
    trials = 150
    tagged = sum(keeps_the_older_schools_tag(stock, seed) for seed in range(trials))

    assert stats.binomtest(tagged, trials, 0.8).pvalue > ALPHA
    assert stats.binomtest(tagged, trials, 0.5).pvalue < ALPHA  # a coin toss
    assert tagged < trials  # always keeping the larger school
