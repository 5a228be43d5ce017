"""Projections of a food web: each species' chance of dying out, under several harvests and sanctuaries."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from abm.base import limits
from abm.base.arrays import Array, in_runs_of
from abm.base.dotted_keys import replace, warn_if_unused
from abm.base.errors import InputError
from abm.base.outcome import TableOnDisk, as_records
from abm.base.typed_tables import Range, checked, name_of_own_code, one_of
from abm.models.food_web.engines import COHORTS, Paths, WebEngine, WebRuns
from abm.models.food_web.equations import Web
from abm.models.food_web.model import FoodWeb
from abm.models.food_web.process import Process, turnover
from abm.models.food_web.results import Extinctions, SafeHarvest, WebProjected, WebProjectOptions
from abm.models.food_web.scenario import WebPolicy, WebScenario
from abm.models.kinds import require_kind
from abm.models.model import advise_on
from abm.models.scenario import Scenario
from abm.parallel.runner import Runner
from abm.scenario.sampling import draw_parameters, variants
from abm.studies.project import web_request as request
from abm.studies.project.web_request import Layout, Named
from abm.studies.project.web_summary import risk_of, summarise

USUAL_REPLICATES, MOST_TIMES = 1000, 201
MOST_ROUNDS, CLOSE_ENOUGH = 14, 0.02


def project_web(
    given: Scenario,
    *,
    f: float | str | Iterable[float | str],
    catch_t: float | Iterable[float],
    species: str | None,
    sanctuaries: Iterable[Layout] | None,
    replicates: int | None,
    search: str | None,
    max_risk: float,
    engine: str | None,
    fish: type | None,
    **placement: Any,
) -> WebProjected:
    """`placement` is for the `Runner`."""
    scenario = require_kind(given, "project", WebScenario)
    model = FoodWeb(scenario)
    chosen = model.choose_engine(engine, COHORTS, fish)
    if not chosen.is_random:
        raise InputError(f"engine: nothing dies out by chance on {chosen.name}; use cohorts or agents, or `run`")
    rates, amounts = request.harvests("f", f), request.harvests("catch_t", catch_t)
    count = USUAL_REPLICATES if replicates is None else replicates
    asked = WebProjectOptions(
        engine=chosen.name,
        replicates=checked("replicates", count, Range(at_least=1, at_most=limits.REPLICATES, whole=True)),
        max_risk=checked("max_risk", max_risk, Range(at_least=0, below=1)),
        species=request.fished_species(scenario, species, is_needed=bool(rates or amounts or search)),
        f=rates,
        catch_t=amounts,
        sanctuaries=request.layouts(scenario, sanctuaries),
        search=search and one_of("search", search, list(request.HARVEST_KEYS)),
        fish=name_of_own_code(fish),
    )
    web, policies = (
        replace(scenario, {"time.samples": min(scenario.time.samples, MOST_TIMES)}),
        request.policies_of(scenario, asked),
    )
    layouts: Sequence[Layout | None] = (asked.sanctuaries or [None]) if search else []
    rows = asked.replicates * web.time.samples * len(web.species)
    limits.require_within("the rows of a policy", rows, limits.TABLE_ROWS, "lower --replicates or time.samples")
    request.warn_of_idle_options(web, asked, len(policies))
    advise_on(chosen, web, asked.replicates * (len(policies) + len(layouts) * MOST_ROUNDS // 2))

    with Runner(scenario, asked, own_code=[fish], **placement) as runner:
        ensemble = WebEnsemble(web, chosen, asked.replicates, fish, runner)
        answers = [_largest_safe(ensemble, asked, layout) for layout in layouts]
        policies = list({one.label: one for one in [*policies, *(named for _, named in answers)]}.values())
        every_replicate = TableOnDisk()
        tables: dict[str, Any] = summarise(web, ensemble.under(policies), every_replicate.path)
        if fish is not None:
            plain = WebEnsemble(web, COHORTS, asked.replicates, None, runner).under(policies)
            tables["plain_fish"] = pd.concat([risk_of(web, *pair) for pair in plain], ignore_index=True)

    tables["replicates"] = every_replicate
    if ensemble.keys:
        tables["draws"] = pd.DataFrame(ensemble.draws, columns=ensemble.keys).rename_axis("replicate").reset_index()
    found = Extinctions(
        replicates=asked.replicates,
        policies=as_records(tables["risk"]),
        names={one.label: one.words for one in policies},
        search=[answer for answer, _ in answers],
        plain_fish=as_records(tables["plain_fish"]) if fish else [],
    )
    return WebProjected(scenario, runner.seeded(asked), found, tables, _unused_keys(model, chosen, policies))


class WebEnsemble:
    """Every policy meets the same draws of the uncertain keys. A policy is run only once."""

    def __init__(self, web: WebScenario, engine: WebEngine, replicates: int, fish: type | None, runner: Runner) -> None:
        self.web, self.engine, self.fish, self.runner = web, engine, fish, runner
        self.keys, self.draws = draw_parameters(web, runner.seed, replicates)
        self._batches = in_runs_of(engine.runs_a_batch(web), replicates)
        self._done: dict[str, list[Mapping[str, Array]]] = {}

    def under(self, policies: Sequence[Named]) -> Iterator[tuple[str, Paths]]:
        new, size = [one for one in policies if one.label not in self._done], len(self._batches)
        tasks = [
            partial(
                _batch, self.web, one, self.keys, self.draws[batch], self.engine, self.runner.seed, batch, self.fish
            )
            for one in new
            for batch in self._batches
        ]
        done = self.runner.run(tasks, self.engine.memory_bytes(self.web)) if tasks else []
        self._done |= {one.label: done[i * size : (i + 1) * size] for i, one in enumerate(new)}
        for one in policies:
            yield one.label, Paths.joined(Paths(**batch) for batch in self._done[one.label])


def _batch(
    web: WebScenario,
    named: Named,
    keys: list[str],
    draws: Array,
    engine: WebEngine,
    seed: int,
    replicates: range,
    fish: type | None,
) -> dict[str, Array]:
    drawn = variants(web, keys, draws) if keys else [web]
    scenarios = [one.under(one.policies.get(named.label, named.policy)) for one in drawn]
    return engine.paths(WebRuns(scenarios, seed, replicates, fish))._asdict()


def _largest_safe(ensemble: WebEnsemble, asked: WebProjectOptions, layout: Layout | None) -> tuple[SafeHarvest, Named]:
    """By doubling and then halving the gap. The answer is one that was run and found safe."""
    web, term = ensemble.web, str(asked.search)
    species = list(web.species).index(str(asked.species))

    def named(amount: float) -> Named:
        return request.option(web, asked.species, (term, amount), layout)

    def is_safe(amount: float) -> bool:
        ((_, paths),) = ensemble.under([named(amount)])
        return bool((paths.density[species, 0, :, -1] == 0).mean() <= asked.max_risk)

    def answer(harvest: float | None, *, is_bounded: bool) -> tuple[SafeHarvest, Named]:
        policy, words = named(harvest or 0.0), request.layout_in_words(layout)
        return SafeHarvest(layout=words, harvest=harvest, policy=policy.label, is_bounded=is_bounded), policy

    if not is_safe(0.0):
        return answer(None, is_bounded=True)
    safe, risky, amount = 0.0, np.inf, _first_guess(web, species, term)
    most = 32 * amount
    for _ in range(MOST_ROUNDS):
        amount = float(f"{amount:.3g}")
        safe, risky = (amount, risky) if is_safe(amount) else (safe, amount)
        if safe >= (1 - CLOSE_ENOUGH) * risky or safe >= most / 2:
            break
        amount = min(3 * safe, (safe + risky) / 2) if safe else risky / 2
    return answer(safe, is_bounded=bool(np.isfinite(risky)))


def _first_guess(web: WebScenario, species: int, term: str) -> float:
    """Half the species' unfished turnover."""
    process = Process([web.under(WebPolicy.model_validate({"harvest": {list(web.species)[species]: {}}}))])
    rate = turnover(process, process.start, process.rates(process.start))[species].mean()
    rate = max(rate, 1 / (web.time.end - web.time.start)) / 2
    return float(rate if term == "f" else rate * Web(web).scale[species] / 2)


def _unused_keys(model: FoodWeb, engine: WebEngine, policies: list[Named]) -> dict[str, str]:
    web, unused = model.scenario, model.unused_keys(engine)
    del unused["uncertainty"], unused["policies"]
    if not any(one.label in web.policies for one in policies):
        unused["policies"] = "the options are compared in their place"
    in_all = set.intersection(*(set(one.policy.changes) for one in policies))
    unused |= dict.fromkeys(in_all, "every policy sets its own")
    if web.time.samples > MOST_TIMES:
        unused["time.samples"] = f"a projection reports at most {MOST_TIMES} times"
    warn_if_unused(web.drawn_keys, unused)
    return unused | {"observations": "only a fit or a run reads them"}
