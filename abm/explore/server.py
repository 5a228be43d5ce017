"""Serve the interactive page, to this machine alone."""

import importlib.util
import os
import socket
import threading
import warnings
import webbrowser
from collections.abc import Callable
from types import ModuleType
from typing import Any

from abm.base.errors import InputError
from abm.base.own_class import check_own_class
from abm.base.streams import resolve_seed
from abm.base.typed_tables import Range, checked
from abm.models.kinds import FOLDERS
from abm.models.scenario import Scenario

HOST = "127.0.0.1"
REQUIRED_PACKAGES = ("solara", "uvicorn", "altair")
SOLARA_SETTINGS = {
    "SOLARA_APP": "abm.explore.page",
    "SOLARA_MODE": "production",  # any other mode reports a first start to Solara's site
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_ASSETS_PROXY": "true",  # serve scripts from the installed solara-assets
    "SOLARA_THEME_SHOW_BANNER": "false",
}
# The scenario, the seed and the user's class of fish. Solara imports the page by name and can pass it no arguments, so
# `serve` leaves them here.
SERVED: tuple[Scenario, int, Any]


def views_for(scenario: Scenario) -> ModuleType:
    """Return the module that has the sliders and the pictures for this kind of scenario."""
    return importlib.import_module(_views_module_name(scenario))


def _views_module_name(scenario: Scenario) -> str:
    return f"{__package__}.{FOLDERS[scenario.model]}"


def serve(
    scenario: Scenario,
    *,
    fish: Any = None,
    port: int,
    seed: int | None,
    open_browser: bool,
    announce: Callable[[str], None],
) -> None:
    """Serve the page for a scenario until the user interrupts it.

    `fish` is a user's own class of agents, if any. A `port` of 0 takes any free port, and a `seed` of None means 1.
    `announce` is called with a line that gives the page's address.
    """
    global SERVED
    if not importlib.util.find_spec(_views_module_name(scenario)):
        raise InputError(
            f"explore does not support {scenario.model} scenarios; it works on age-structured and food-web ones"
        )
    if not all(importlib.util.find_spec(package) for package in REQUIRED_PACKAGES):
        raise InputError('explore needs its extra; in the fishabm folder run: pip install ".[explore]"')
    check_own_class(fish)
    views = views_for(scenario)
    scenario = views.prepare_scenario(scenario)
    seed = resolve_seed(1 if seed is None else seed)
    SERVED = (scenario, seed, fish)
    # Build a model once, so that a scenario that cannot run is refused here and not on the page.
    views.initial_model(scenario, seed, fish).close()
    listener = _listen_on(port)

    os.environ.update(SOLARA_SETTINGS)
    # Both warnings are about Solara's and Mesa's own code, and mean nothing for a page on loopback.
    warnings.filterwarnings("ignore", "Cookies with samesite|.*`use_state` found despite")
    import solara.server.starlette  # an optional extra, which reads those settings as it is imported
    import uvicorn

    address = f"http://{HOST}:{listener.getsockname()[1]}"
    announce(f"Serving {address} until Ctrl-C.")
    if open_browser:
        threading.Timer(interval=1, function=webbrowser.open, args=[address]).start()
    with listener:
        uvicorn.Server(uvicorn.Config(solara.server.starlette.app, log_level="warning")).run([listener])


def _listen_on(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, checked("port", port, Range(at_least=0, at_most=65535, whole=True))))
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0]  # on Windows, os.strerror knows no errors of sockets
        raise InputError(f"--port {port}: cannot be used ({reason}); choose another") from None
