"""What both engines of whole individuals record."""

import copy
from typing import Self

import numpy as np

from abm.base.arrays import Array
from abm.models.food_web.process import Process

BOOKS = ("numbers", "births", "deaths", "caught", "net_hops")
NUMBERS, BIRTHS, DEATHS, CAUGHT, NET_HOPS = range(len(BOOKS))


class WebLedger:
    """`books` is [book, species, place, replicate, time]: the numbers then, and each flow in all since the start.

    A place is a cell, or the whole coast. `died_out` is when a species first fell to none, or infinity.
    """

    def __init__(self, process: Process, replicates: int, *, by_cell: bool) -> None:
        self.process, self.times, self.by_cell = process, process.scenario.times, by_cell
        species = len(process.names)
        self.books = np.zeros((len(BOOKS), species, process.cells if by_cell else 1, replicates, len(self.times)))
        is_absent = ~(process.start.any(axis=1) | process.inflow.any(axis=1))
        self.died_out = np.where(is_absent, self.times[0], np.full((species, replicates), np.inf))

    def record(self, replicates: Array, samples: Array, state: Array) -> None:
        """From the state [book, species, cell, replicate] of every replicate."""
        these = state[..., replicates]
        self.books[..., replicates, samples] = these if self.by_cell else these.sum(axis=2, keepdims=True)

    def note_extinctions(self, before: Array, after: Array, time: Array | float) -> None:
        """From the totals [species, replicate] either side of a step."""
        np.minimum(self.died_out, np.where((before > 0) & (after == 0), time, np.inf), out=self.died_out)

    def over_the_coast(self) -> Self:
        whole = copy.copy(self)
        whole.books, whole.by_cell = self.books.sum(axis=2, keepdims=True), False
        return whole

    def densities_by_place(self) -> Array:
        """[species, place, replicate, time]."""
        return self.books[NUMBERS] / (self.process.in_a_cell if self.by_cell else self.process.per_unit)[..., None]

    def totals(self, book: int) -> Array:
        """Individuals over the whole coast, [species, replicate, time]."""
        return self.books[book].sum(axis=1)

    def densities(self, book: int) -> Array:
        """As `totals`, in units of density."""
        return self.totals(book) / self.process.per_unit[:, 0, :, None]
