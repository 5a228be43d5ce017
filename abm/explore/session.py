"""One visitor's run, and what the page shows of it at a moment."""

import threading
from typing import Any, NamedTuple

from abm.base.errors import InputError
from abm.explore import server
from abm.explore.parts import values_of
from abm.models.scenario import Scenario


class Frame(NamedTuple):
    when: str
    facts: list[str]
    details: list[str]
    pictures: list[bytes]
    is_running: bool


class Session:
    """The page calls it from several threads."""

    def __init__(self, scenario: Scenario, seed: int, fish: Any) -> None:
        controls, self._views = (server.part_for(scenario, name) for name in ("controls", "views"))
        self.sliders, self._kind = controls.sliders(scenario, seed), controls.steered(scenario, fish)
        self.values, self._lock = values_of(self.sliders), threading.RLock()
        self._model = self._kind(**self.values)

    def frame(self) -> Frame:
        with self._lock:
            model, views = self._model, self._views
            (when, *facts), pictures = views.status(model), [plot(model) for plot in views.pictures(model)]
            return Frame(when, facts, views.details(model), pictures, model.running)

    def stepped(self) -> Frame:
        with self._lock:
            try:
                if self._model.running:
                    self._model.step()
            except InputError as problem:
                return self._stopped(problem)
            return self.frame()

    def started(self, values: dict[str, Any]) -> Frame:
        with self._lock:
            self.values = values
            try:
                earlier, self._model = self._model, self._kind(**values)
            except InputError as problem:
                return self._stopped(problem)
            earlier.close()
            return self.frame()

    def _stopped(self, problem: InputError) -> Frame:
        return Frame("Stopped", [str(problem)], [], [], False)
