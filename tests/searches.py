"""Tests of what must hold for any input: a few fixed examples in the quick suite, and a search in the slow one.

The first few examples of a Hypothesis search are a poor sample, because the first is the simplest possible and the
next are often small changes to one another. So each quick example comes from a seed of its own. It is drawn once, and
is shared by all the tests that use its strategy.
"""

import functools
import inspect

import pytest
from hypothesis import Phase, assume, given, seed, settings
from hypothesis import strategies as st

QUICK_EXAMPLES = 10


@functools.cache
def example(strategy, number):
    """Return the example of this number. `strategy` is a function that returns a strategy, such as `stocks`."""
    drawn = []

    @seed(number)
    @settings(max_examples=1, phases=[Phase.generate])
    @given(st.data())
    def draw_one(data):
        assume(data.draw(st.integers()) != 0)  # This passes over the simplest example, which always comes first.
        drawn.append(data.draw(strategy()))

    draw_one()
    return drawn[0]


def seed_by_name(search, name):
    """Give a search examples of its own, where it shares its code with others. Hypothesis seeds by the code."""
    search.hypothesis.inner_test._hypothesis_internal_add_digest = name.encode()


def for_any(*, quick_examples=QUICK_EXAMPLES, search_factor=1, **strategies):
    """Make a quick test and a slow one from a check, much as `hypothesis.given` makes one test.

    Args:
        quick_examples: The number of fixed examples that the quick test tries.
        search_factor: The slow test tries this many times the examples of the Hypothesis profile.
        **strategies: For each argument to be drawn, a function that returns its strategy. The check's other
            arguments are left to pytest.
    """

    def decorate(check):
        @pytest.mark.parametrize("extent", ["examples", pytest.param("search", marks=pytest.mark.slow)])
        def test(extent, request, **fixtures):
            if extent == "examples":
                for number in range(quick_examples):
                    drawn = {name: example(strategy, number) for name, strategy in strategies.items()}
                    check(**fixtures, **drawn)
            else:
                search = given(**{name: strategy() for name, strategy in strategies.items()})(check)
                seed_by_name(search, request.node.name)
                settings(max_examples=search_factor * settings().max_examples)(search)(**fixtures)

        # pytest reads the signature to learn which fixtures and parameters a test takes.
        names = ["extent", "request", *(name for name in inspect.signature(check).parameters if name not in strategies)]
        test.__signature__ = inspect.Signature(
            [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
        )
        return test

    return decorate
