"""Small food webs, faulty animals, an exact solution, and a Hypothesis strategy."""

import itertools

import numpy as np
from hypothesis import strategies as st
from scipy import sparse
from scipy.sparse.linalg import expm_multiply
from stocks import coasts, numbers, one_of, scenario, some_of

import abm

REEF = {
    "model": "food-web",
    "name": "reef",
    "time": {"end": 6, "samples": 7},
    "scale": {"individuals_per_unit": 10},
    "species": {
        "prey": {"initial": 3.0, "growth": 1.0, "capacity": 5.0},
        "shark": {"initial": 1.0, "death": 0.3, "harvest": {"per_head": 0.4}},
    },
    "links": {"feeding": {"prey": "prey", "predator": "shark", "rate": 0.4, "gain": 0.15}},
}
COAST = {
    "coast": {"length": 4.0, "cells": 4, "sanctuaries": [[0.0, 1.0]]},
    "species.prey.diffusion": 0.5,
    "species.shark.diffusion": 0.3,
}


def reef(changes=None):
    return abm.load(scenario(REEF), changes)


class FrailShark(abm.WebAnimal):
    species = "shark"

    def death_rate(self):
        return 1.5 * super().death_rate()


def exact_chances(start, most, events, end, pieces=1):
    """Every state and its chance, from the master equation. `events(state, time)` gives ({place: change}, rate)."""
    states = list(itertools.product(*(range(one + 1) for one in most)))
    index = {state: i for i, state in enumerate(states)}
    chances = np.eye(1, len(states), index[start])[0]
    for piece in range(pieces):
        entries = []
        for state in states:
            for changes, rate in events(state, (piece + 0.5) * end / pieces):
                after = tuple(count + changes.get(place, 0) for place, count in enumerate(state))
                if rate and after in index:
                    entries += [(index[after], index[state], rate), (index[state], index[state], -rate)]
        rows, columns, rates = zip(*entries, strict=True)
        chances = expm_multiply(sparse.csr_array((rates, (rows, columns)), (len(states),) * 2) * end / pieces, chances)
    return np.array(states), chances


@st.composite
def whole_webs(draw):
    """Every feature of a web beside every other, with few animals and a short run."""
    names = ["a", "b", "c"][: draw(st.integers(1, 3))]
    species = {}
    for name in names:
        options = {
            "death": draw(numbers(0, 1)),
            "inflow": draw(numbers(0, 1)),
            "harvest": one_of(draw, {"per_head": draw(numbers(0, 2))}, {"amount": draw(numbers(0, 2))}),
            "diffusion": one_of(draw, 0.1, 3.0),
            "migration": {"speed": draw(numbers(-2, 2)), "period": 1.5},
            "profile": [0, 1, 5],
            "individuals_per_unit": one_of(draw, 0.7, 25),
        }
        species[name] = {"initial": one_of(draw, 0, 1.3, 3.0), "growth": draw(numbers(0, 1)), "capacity": 4.0}
        species[name] |= some_of(draw, options)
    links = {}
    for first, second in itertools.pairwise(names):
        feeding = {"prey": first, "predator": second, "rate": draw(numbers(0, 1)), "efficiency": 0.5}
        pair = {"kind": one_of(draw, "competition", "mutualism"), "species": [first, second], "effects": [0.05, 0.02]}
        saturating = {"holling": one_of(draw, 2, 3), one_of(draw, "half_saturation", "saturation"): 1.5}
        links[first + second] = one_of(draw, feeding, feeding | saturating, pair)
    coast = draw(coasts(4)) | {"length": 4.0, "sanctuaries": one_of(draw, [], [[0.5, 2.0]])}
    web = {"model": "food-web", "time": {"start": 1, "end": 3, "samples": 5}, "species": species, "links": links}
    web |= {"scale": {"individuals_per_unit": 10}} | some_of(
        draw, {"coast": coast | some_of(draw, {"protects": ["a"]})}
    )
    return scenario(web)
