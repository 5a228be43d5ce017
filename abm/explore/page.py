"""The Solara page: Mesa's own SolaraViz around the agent model."""

from collections.abc import Callable
from typing import Any

import solara
from mesa.visualization import SolaraViz

from abm.explore import server, views
from abm.explore.controls import WatchedStock, at_the_start, sliders


def _picture(plot: Callable[[WatchedStock], bytes]) -> Callable[[Any], Any]:
    return lambda model: solara.Image(plot(model), width="100%")


def _status(model: WatchedStock) -> Any:
    headline, *details = views.status(model)
    lines = [solara.Text(line) for line in [*details, "Move the sliders, then press Reset."]]
    return solara.Column([solara.Text(headline, classes=["headline"]), *lines], margin=4)


@solara.component
def Page() -> None:
    stock, seed, fish = server.SERVED
    controls = solara.use_memo(lambda: sliders(stock, seed), [])
    model = solara.use_memo(lambda: at_the_start(stock, seed, fish), [])
    solara.Title(f"{stock.name} · fishabm")
    components = [_status, *map(_picture, (views.coast, views.biomass, views.ages, views.effort))]
    SolaraViz(model, components=components, model_params=controls, name=stock.name)
