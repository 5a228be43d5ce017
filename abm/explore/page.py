"""The Solara page: Mesa's own SolaraViz around the agent model."""

from collections.abc import Callable
from typing import Any

import solara
from mesa.visualization import SolaraViz

from abm.explore import server

controls, views = (server.part_for(server.SERVED[0], name) for name in ("controls", "views"))


def _picture(plot: Callable[[Any], bytes]) -> Callable[[Any], Any]:
    return lambda model: solara.Image(plot(model), width="100%")


def _status(model: Any) -> Any:
    headline, *details = views.status(model)
    lines = [solara.Text(line) for line in [*details, "Move the sliders, then press Reset."]]
    return solara.Column([solara.Text(headline, classes=["headline"]), *lines], margin=4)


@solara.component
def Page() -> None:
    scenario, seed, fish = server.SERVED
    sliders = solara.use_memo(lambda: controls.sliders(scenario, seed), [])
    model = solara.use_memo(lambda: controls.at_the_start(scenario, seed, fish), [])
    solara.Title(f"{scenario.name} · fishabm")
    SolaraViz(model, components=[_status, *map(_picture, views.PICTURES)], model_params=sliders, name=scenario.name)
