"""Fish whose weights and hazards are their own: a quota is still taken, and an own Linf moves the weight."""

import numpy as np
import pytest
from stocks import SANCTUARY, ling, small

import abm

COUNTLESS = {"stock.unfished": {"spawning_biomass_t": 1e9}, "scale": {"schools": 6}, "time.end": 2005}


class Heavy(abm.Fish):
    def develop(self):
        super().develop()
        self.weight_g *= 1.4


class Shy(abm.Fish):
    def __init__(self, *arguments):
        self.boldness = arguments[0].random.uniform(0.1, 1)
        super().__init__(*arguments)

    def fishing_mortality(self):
        return self.boldness * super().fishing_mortality()


class Sickly(abm.Fish):
    def natural_mortality(self):
        return super().natural_mortality() + 0.1 * self.cell_index + 0.3 * (self.age > 4)


class Big(abm.Fish):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.linf_cm *= 1.3


@pytest.mark.parametrize("fish", [Heavy, Shy, Sickly, Big])
@pytest.mark.parametrize(
    "changes", [{}, SANCTUARY, {"fishery.equation": "pope"}, {"growth.cv": 0.1}], ids=["plain", "coast", "pope", "cv"]
)
def test_a_quota_is_taken_whatever_the_fish_are_like(fish, changes):
    """Some 1e11 fish are caught, so chance is a few parts in a million."""
    series = abm.run(small(COUNTLESS | changes | {"policy.catch_t": 5e7}), fish=fish, seed=1).timeseries
    np.testing.assert_allclose(series["catch_t"], 5e7, rtol=5e-5)


@pytest.mark.parametrize("fish", [Heavy, Sickly, Big])
def test_also_over_several_steps(fish):
    changes = {"policy.catch_t": 5e7, "time.steps_per_year": 4}
    series = abm.run(small(COUNTLESS | changes), fish=fish, seed=1).timeseries
    np.testing.assert_allclose(series["catch_t"], 5e7, rtol=5e-5)


def test_also_by_each_fleet_of_two_sexes():
    schedule = [{"year": 2027, "fleet": name, "catch_t": 1e7} for name in ling().fleets]
    stock = ling({"stock.unfished": {"recruits": 1e13}, "scale": {"schools": 4}, "policy.schedule": schedule})
    fleets = abm.run(stock, fish=Heavy, seed=1).fleets.query("year == 2027")
    np.testing.assert_allclose(fleets["catch_t"], 1e7, rtol=5e-4)


@pytest.mark.slow
def test_single_agents_take_it_on_average():
    series = abm.run(small({"policy.catch_t": 100, "scale.agents": 20_000}), fish=Heavy, seed=1).timeseries
    caught = series["caught"].sum() / abm.StockModel(small({"scale.agents": 20_000})).fish_per_individual
    assert series["catch_t"].mean() == pytest.approx(100, rel=4 * 1.2 / np.sqrt(caught))  # weights have a CV of 0.6


@pytest.mark.parametrize("cv", [None, 1e-9])
def test_an_own_linf_moves_the_weight(cv):
    fish = abm.StockModel(small({"growth.cv": cv}), seed=1, fish=Big).individuals()
    np.testing.assert_allclose(fish["linf_cm"], 65, rtol=1e-6)
    np.testing.assert_allclose(fish["weight_g"], 0.01 * fish["length_cm"] ** 3)


def test_an_own_linf_without_a_growth_curve_is_refused():
    class Long(abm.Fish):
        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.linf_cm = 70.0

    with pytest.raises(abm.InputError, match="needs growth.linf_cm"):
        abm.run(small({"growth": {"weight_g": [100.0] * 8}}), fish=Long, seed=1)


class Burrowing(abm.Fish):
    def fishing_mortality(self):
        return super().fishing_mortality() * (0.2 if self.model.steps % 4 == 1 else 1)


class Sheltering(abm.Fish):
    def move(self):
        self.move_to(min(self.model.grid.all_cells, key=lambda cell: -cell.sanctuary).coordinate[0])


@pytest.mark.parametrize("changes", [{}, {"policy.implementation_cv": 0.3}])
def test_also_of_fish_that_change_within_the_year(changes):
    stock = small(COUNTLESS | changes | {"policy.catch_t": 5e7, "time.steps_per_year": 4})
    own, plain = (abm.run(stock, fish=fish, seed=1).timeseries for fish in (Burrowing, None))
    np.testing.assert_allclose(own["catch_t"], plain["catch_t"], rtol=0.01)


def test_a_catch_of_a_few_agents_is_not_chased():
    """Most years take none, by chance."""

    class Wandering(abm.Fish):
        def move(self):
            super().move()

    stock = small(SANCTUARY | {"policy.catch_t": 0.2, "time.steps_per_year": 4, "scale.agents": 300})
    own, plain = (abm.run(stock, fish=fish, seed=1).timeseries for fish in (Wandering, None))
    assert own.equals(plain) and (own["catch_t"] == 0).any()


def test_what_sheltered_fish_keep_from_the_fleet_is_a_shortfall():
    stock = small(COUNTLESS | SANCTUARY | {"policy.catch_t": 5e7, "time.steps_per_year": 4})
    series = abm.run(stock, fish=Sheltering, seed=1).timeseries
    np.testing.assert_allclose(series["catch_t"] + series["shortfall_t"], 5e7, rtol=0.01)
    assert series["shortfall_t"].iloc[-1] > 2.5e7


def test_a_schools_die_sees_it_as_it_was_at_its_fate():
    def sparing(is_young):
        class Released(abm.Fish):
            def die(self, *, caught=False):
                if not (caught and is_young(self)):
                    super().die(caught=caught)

        stock = small(COUNTLESS | {"maturity": {"age": 4}, "fishery.selectivity": {"age": 1}, "policy.f": 0.5})
        return abm.run(stock, fish=Released, seed=1).timeseries["catch_t"]

    assert sparing(lambda fish: not fish.maturity).equals(sparing(lambda fish: fish.age < 4))
