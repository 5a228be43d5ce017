"""All that reaches into Mesa's private parts, or that differs between its versions."""

import copyreg
from collections.abc import Callable, Sequence
from typing import Any

import mesa
from mesa.discrete_space import Cell, Grid

from abm.base.arrays import Array


def forget_ids(model: mesa.Model) -> None:
    """Take a model out of the table from which Mesa before 3.4.2 numbers agents, and which would keep it alive."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)


def step_by_hand(model: mesa.Model) -> None:
    """Step a copy of a model that was made in the middle of a step.

    From Mesa 3.5 `step` runs a schedule of events, and such a copy has no next event in it.
    """
    for clock in ("steps", "time"):
        if hasattr(model, clock):
            setattr(model, clock, getattr(model, clock) + 1)
    type(model).step(model)


def hold_agents_in(grid: Grid, lists: Sequence[Sequence[Any]]) -> None:
    """Replace each cell's own list of agents, which its neighbourhood reads directly, by one of these."""
    for cell, agents in zip(grid, lists, strict=True):
        cell._agents = agents
    vars(grid).pop("all_cells", None)  # cached with the lists that were just replaced


def agents_held_by(cell: Cell) -> Any:
    """Return whatever `hold_agents_in` gave this cell."""
    return cell._agents


def pickle_cells_with(grid: Grid, reduce: Callable[[Cell], tuple[Any, ...]]) -> None:
    """Have this grid's cells pickled by a function of ours.

    Mesa makes a class of cells for each grid, and enters it in Python's table of reducers, where it would stay for
    good. It must come out now, and not when the grid is freed, since loky may then be copying that table in another
    thread.
    """
    copyreg.dispatch_table.pop(grid.cell_klass, None)
    grid.cell_klass.__reduce__ = reduce


def layers_of(grid: Grid) -> dict[str, Array]:
    """Return the values of each property layer, by name. From Mesa 4 they are public, and are plain arrays."""
    if "property_layers" in vars(grid):
        return dict(grid.property_layers)
    return {name: layer.data for name, layer in grid._mesa_property_layers.items()}
