"""The Solara page: the sliders beside the pictures, all within one screen of a projector.

One visitor's run, and what the page shows of it at a moment.
"""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import solara

from abm.base.errors import InputError
from abm.explore import server
from abm.explore.parts import Slider, values_of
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
        controls = self._views = server.part_for(scenario)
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


SETTLING_SECONDS = 0.4  # a slider that is being dragged does not start a run at every notch
STYLE = """
.fishabm { display: grid; grid-template-columns: 290px 1fr; gap: 20px; padding: 12px 16px; font-size: 17px; }
.fishabm .pictures { display: grid; grid-template-columns: 1fr 1fr; gap: 6px 16px; align-content: start; }
.fishabm .pictures img { width: 100%; }
.fishabm .name { font-size: 22px; font-weight: 600; overflow-wrap: anywhere; }
.fishabm .when { font-size: 26px; font-weight: 600; margin-right: 14px; }
.fishabm .facts { font-size: 19px; min-height: 70px; }
.fishabm .details { font-size: 15px; color: #555; }
.fishabm .v-label { position: absolute !important; opacity: 0; pointer-events: none; }
"""


def _slider(one: Slider, value: Any, on_value: Callable[[float], None]) -> None:
    """Its own label is kept for screen readers, and its value is written over it."""
    with solara.Div():
        solara.Text(f"{one['label']}: {value:,.10g}" if one["label"] != "Seed" else f"Seed: {value}")
        kind = solara.SliderInt if one["type"] == "SliderInt" else solara.SliderFloat
        kind(one["label"], value, one["min"], one["max"], one["step"], on_value=on_value, thumb_label=False)


@solara.component
def Page() -> None:
    scenario, seed, fish = server.SERVED
    session = solara.use_memo(lambda: Session(scenario, seed, fish), [])
    values = solara.use_reactive(values_of(session.sliders))
    frame: solara.Reactive[Frame] = solara.use_reactive(solara.use_memo(session.frame, []))
    is_playing = solara.use_reactive(False)

    def start_again() -> None:
        frame.set(session.started(values.value))

    def follow_the_sliders(is_stale: threading.Event) -> None:
        if values.value != session.values and not is_stale.wait(SETTLING_SECONDS):
            start_again()

    def play(is_stale: threading.Event) -> None:
        while is_playing.value and not is_stale.is_set():
            frame.set(session.stepped())
            if not frame.value.is_running:
                is_playing.set(False)

    def moved(name: str, value: Any) -> None:
        values.set(values.value | {name: value})

    solara.use_thread(follow_the_sliders, [values.value], intrusive_cancel=False)
    solara.use_thread(play, [is_playing.value], intrusive_cancel=False)
    solara.Title(f"{scenario.name} · fishabm")
    solara.Style(STYLE)
    when, facts, details, pictures, is_running = frame.value
    with solara.Div(classes=["fishabm"]):
        with solara.Column(gap="6px"):
            solara.Text(scenario.name, classes=["name"])
            with solara.Row(gap="8px", style="margin-bottom: 8px"):
                toggle = partial(is_playing.set, not is_playing.value)
                solara.Button(
                    "Pause" if is_playing.value else "▶ Play", toggle, color="primary", disabled=not is_running
                )
                solara.Button("Step", lambda: frame.set(session.stepped()), disabled=is_playing.value or not is_running)
                solara.Button("Reset", start_again)
            for name, one in session.sliders.items():
                _slider(one, values.value[name], partial(moved, name))
            for line in [*details, "Moving a slider starts the run again."]:
                solara.Text(line, classes=["details"])
        with solara.Div():
            with solara.Div(classes=["facts"]):
                solara.Text(when, classes=["when"])
                solara.Text(" ".join(facts))
            with solara.Div(classes=["pictures"]):
                for picture in pictures:
                    solara.Image(picture)
