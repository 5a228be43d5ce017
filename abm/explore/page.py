"""The Solara page: buttons and sliders beside pictures of a running model, all within a projector's screen."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import solara

from abm.base.errors import InputError
from abm.explore import server
from abm.explore.parts import Slider, starting_values
from abm.models.scenario import Scenario

SLIDER_DELAY_SECONDS = 0.4  # so that a slider that is being dragged does not start a run at every notch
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


class Frame(NamedTuple):
    """What the page shows of a run at a given moment."""

    when: str  # the model's time, in words
    facts: list[str]  # shown above the pictures
    details: list[str]  # shown under the sliders
    pictures: list[bytes]  # PNGs
    is_running: bool


class Session:
    """The model that a single visitor is watching. A lock guards it, as the page calls from several threads.

    Attributes
    ----------
    sliders : dict
        The sliders, by name.
    slider_values : dict
        The values with which the run was last started, by the name of their slider.
    """

    def __init__(self, scenario: Scenario, seed: int, fish: Any) -> None:
        self._views = server.views_for(scenario)
        self.sliders = self._views.sliders(scenario, seed)
        self.slider_values = starting_values(self.sliders)
        self._model_class = self._views.slider_model_class(scenario, fish)
        self._model = self._model_class(**self.slider_values)
        self._lock = threading.RLock()

    def frame(self) -> Frame:
        """Return the text and the pictures of the model as it stands."""
        with self._lock:
            model = self._model
            when, *facts = self._views.status(model)
            pictures = [plot(model) for plot in self._views.pictures(model)]
            return Frame(when, facts, self._views.details(model), pictures, is_running=model.running)

    def step(self) -> Frame:
        """Advance the model by a step, unless it has ended, and return the frame to show."""
        with self._lock:
            try:
                if self._model.running:
                    self._model.step()
            except InputError as error:
                return _error_frame(error)
            return self.frame()

    def restart(self, slider_values: dict[str, Any]) -> Frame:
        """Start a new run with these values, and return the frame to show."""
        with self._lock:
            self.slider_values = slider_values
            old_model = self._model
            try:
                self._model = self._model_class(**slider_values)
            except InputError as error:
                return _error_frame(error)
            old_model.close()
            return self.frame()


def _error_frame(error: InputError) -> Frame:
    return Frame("Stopped", facts=[str(error)], details=[], pictures=[], is_running=False)


@solara.component
def Page() -> None:
    """Lay out the page for a visitor. Solara calls this again whenever any of its reactive values changes."""
    scenario, seed, fish = server.SERVED
    session = solara.use_memo(lambda: Session(scenario, seed, fish), [])
    slider_values = solara.use_reactive(starting_values(session.sliders))
    frame: solara.Reactive[Frame] = solara.use_reactive(solara.use_memo(session.frame, []))
    is_playing = solara.use_reactive(False)

    def restart() -> None:
        frame.set(session.restart(slider_values.value))

    def step() -> None:
        frame.set(session.step())

    def set_slider(name: str, value: Any) -> None:
        slider_values.set(slider_values.value | {name: value})

    def restart_when_sliders_settle(cancelled: threading.Event) -> None:
        if slider_values.value != session.slider_values and not cancelled.wait(SLIDER_DELAY_SECONDS):
            restart()

    def play(cancelled: threading.Event) -> None:
        while is_playing.value and not cancelled.is_set():
            step()
            if not frame.value.is_running:
                is_playing.set(False)

    # When the value in its list changes, Solara sets a thread's event and starts the function in a new thread.
    solara.use_thread(restart_when_sliders_settle, [slider_values.value], intrusive_cancel=False)
    solara.use_thread(play, [is_playing.value], intrusive_cancel=False)

    solara.Title(f"{scenario.name} · fishabm")
    solara.Style(STYLE)
    when, facts, details, pictures, is_running = frame.value
    with solara.Div(classes=["fishabm"]):
        with solara.Column(gap="6px"):
            solara.Text(scenario.name, classes=["name"])
            with solara.Row(gap="8px", style="margin-bottom: 8px"):
                play_label = "Pause" if is_playing.value else "▶ Play"
                toggle_playing = partial(is_playing.set, not is_playing.value)
                solara.Button(play_label, toggle_playing, color="primary", disabled=not is_running)
                solara.Button("Step", step, disabled=is_playing.value or not is_running)
                solara.Button("Reset", restart)
            for name, slider in session.sliders.items():
                _show_slider(slider, slider_values.value[name], on_value=partial(set_slider, name))
            for line in [*details, "Moving a slider starts the run again."]:
                solara.Text(line, classes=["details"])
        with solara.Div():
            with solara.Div(classes=["facts"]):
                solara.Text(when, classes=["when"])
                solara.Text(" ".join(facts))
            with solara.Div(classes=["pictures"]):
                for picture in pictures:
                    solara.Image(picture)


def _show_slider(slider: Slider, value: Any, on_value: Callable[[float], None]) -> None:
    """Show a slider under a line with its label and value. `STYLE` hides its own label, which screen readers use."""
    label = slider["label"]
    component = solara.SliderInt if slider["type"] == "SliderInt" else solara.SliderFloat
    with solara.Div():
        solara.Text(f"Seed: {value}" if label == "Seed" else f"{label}: {value:,.10g}")
        component(label, value, slider["min"], slider["max"], slider["step"], on_value=on_value, thumb_label=False)
