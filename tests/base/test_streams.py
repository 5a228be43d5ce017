import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from abm.base.streams import Stream, generators


@given(st.integers(0, 2**200), st.sampled_from(Stream), st.lists(st.integers(0, 200_000) | st.just(2**35), max_size=4))
def test_a_replicate_has_the_stream_that_numpy_spawns_for_it(seed, stream, indices):
    """Stored results can be repeated only for as long as a seed gives the same draws."""
    seeds = [np.random.SeedSequence(seed, spawn_key=(stream, index)) for index in indices]
    expected = [np.random.default_rng(spawned).random(3).tolist() for spawned in seeds]
    assert [rng.random(3).tolist() for rng in generators(seed, stream, indices)] == expected
