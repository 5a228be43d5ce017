"""Estimate parameters from the user's data."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from abm.base.outcome import Outcome
from abm.base.progress import Progress, silent
from abm.models.abilities import FitRequest, Fittable
from abm.models.kinds import require_ability
from abm.models.scenario import Scenario
from abm.scenario.load import Source, load


def fit(
    scenario: Source,
    *,
    depletion: float | None = None,
    year: int | None = None,
    index: str | os.PathLike[str] | Mapping[Any, Any] | None = None,
    estimate: Iterable[str] | Mapping[str, float | None] = (),
    progress: Progress | None = None,
) -> Outcome[Scenario]:
    """Estimate parameters. The result's `scenario` has the estimates in it.

    Age-structured: the B0 that gives `depletion` in `year` (by default the history's last), or that best fits an
    `index`: a file, `{"file": path, "column": ...}` with any options of a table, or `{year: value}`.
    Food web: the keys in `estimate` (or keys with first guesses; by default `[fit.guesses]`), from `[observations]`.
    """
    model = require_ability(load(scenario), "fit", Fittable[Any, Any])
    return model.fit(FitRequest(depletion, year, index, estimate), progress or silent)
