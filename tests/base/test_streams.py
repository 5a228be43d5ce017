from hypothesis import given
from hypothesis import strategies as st

from abm.base.streams import Stream, generator, generators


@given(st.integers(0, 2**200), st.sampled_from(Stream), st.lists(st.integers(0, 200_000) | st.just(2**35), max_size=4))
def test_many_generators_are_those_made_one_by_one(seed, stream, indices):
    alone = [generator(seed, stream, index).random(3).tolist() for index in indices]
    assert [one.random(3).tolist() for one in generators(seed, stream, indices)] == alone
