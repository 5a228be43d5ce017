"""All that reaches into Mesa's private parts, or that differs between its versions."""

import copyreg
from collections.abc import Callable, Sequence
from typing import Any

import mesa
from mesa.discrete_space import Cell, Grid

from abm.base.arrays import Array


def forget_ids(model: mesa.Model) -> None:
    """Before 3.4.2 Mesa numbers agents from a table that keeps every model alive."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)


def step_by_hand(model: mesa.Model) -> None:
    """For a copy that was made within a step. From Mesa 3.5 `step` runs a schedule, in which that has no next one."""
    for clock in ("steps", "time"):
        if hasattr(model, clock):
            setattr(model, clock, getattr(model, clock) + 1)
    type(model).step(model)


def hold_agents_in(grid: Grid, lists: Sequence[Sequence[Any]]) -> None:
    """Put these in place of the cells' own lists, which their neighbourhoods read directly."""
    for cell, agents in zip(grid, lists, strict=True):
        cell._agents = agents
    vars(grid).pop("all_cells", None)  # cached with the lists that were just replaced


def agents_held_by(cell: Cell) -> Any:
    return cell._agents


def pickle_cells_with(grid: Grid, reduce: Callable[[Cell], tuple[Any, ...]]) -> None:
    """Mesa makes a cell class for each grid and registers it for pickling, where it would stay for good.

    It must go now, and not with the grid: a collection can come while loky is copying that table in another thread.
    """
    copyreg.dispatch_table.pop(grid.cell_klass, None)
    grid.cell_klass.__reduce__ = reduce


def layers_of(grid: Grid) -> dict[str, Array]:
    """The property layers' values. From Mesa 4 they are public, and plain arrays."""
    if "property_layers" in vars(grid):
        return dict(grid.property_layers)
    return {name: layer.data for name, layer in grid._mesa_property_layers.items()}
