"""Which uncertain parameter decides the answer."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from abm.base import limits
from abm.base.dotted_keys import split_key, why_unused
from abm.base.errors import InputError
from abm.base.options import checked, name_of_own_code, one_of
from abm.base.outcome import Outcome, as_records
from abm.base.progress import Progress
from abm.base.remarks import warn
from abm.base.typed_tables import Range
from abm.base.validation import validate
from abm.models.kinds import model_of
from abm.models.scenario import Scenario
from abm.models.uncertainty import Distribution
from abm.parallel.runner import Folder, Runner
from abm.scenario.load import Source, load
from abm.scenario.sampling import parameters, require_valid_extremes
from abm.studies.sensitivity.outputs import Evaluator, OwnOutput, parse_output
from abm.studies.sensitivity.sampler import Sampler

DEFAULT_SAMPLES = {"sobol": 512, "morris": 32, "lhs": 500, "oat": 11}
RANKED_BY = {"sobol": "total_order", "morris": "mu_star", "lhs": "prcc", "oat": "swing"}
ONLY_BY_CHANCE = (
    ".sigma",
    ".autocorrelation",
    ".observation_cv",
    ".implementation_cv",
    ".fish_per_individual",
    ".random_from",
)
DEFAULT_REPLICATES = 200
TORNADO_POINTS = 5
REPEATED = 100  # the most samples that are run twice, to measure chance


def sensitivity(
    scenario: Source,
    *,
    vary: Mapping[str, tuple[float, float] | Mapping[str, Any]] | None = None,
    method: str = "sobol",
    samples: int | None = None,
    output: str | OwnOutput | None = None,
    replicates: int = DEFAULT_REPLICATES,
    engine: str | None = None,
    seed: int | None = None,
    fish: type | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    checkpoint: Folder | None = None,
    progress: Progress | None = None,
) -> Outcome[Scenario]:
    """Rank parameters by their effect on one `output`, with the `method` `sobol`, `morris`, `lhs` or `oat`.

    `vary` maps keys to `(low, high)`, or to a distribution as in `[uncertainty.vary]`, which is the default.
    `output` is `quantity`, `quantity@year`, `quantity@mean`, a risk figure (over `replicates` for each sample),
    or a function of the sample's scenario and time series. The default is the last year's depletion.
    With a `fish` of your own, `TRAIT_mean` and `TRAIT_sd` are quantities too.
    """
    scenario, method = load(scenario), one_of("method", method, list(DEFAULT_SAMPLES))
    model = model_of(scenario)
    spreads, studied = _spreads(scenario, vary), parse_output(model.outputs(fish), output)
    varied, keys = parameters(scenario, spreads), list(spreads)
    if held := set(model.uncertain_keys()) - set(keys):
        warn(f"held at the scenario's values, though a projection would draw them: {', '.join(sorted(held))}")
    noisy = [key for key in keys if key.endswith(ONLY_BY_CHANCE)]
    chosen = model.choose_engine(engine, model.engine_for_chance if studied.is_risk or noisy else model.reference, fish)
    if named := [key for key in keys if split_key(key)[0] in ("policies", "uncertainty")]:
        raise InputError(f"{named[0]}: cannot be varied, as sensitivity runs [policy] alone; vary a key of that")
    if replicates != DEFAULT_REPLICATES and not studied.is_risk:
        warn("replicates has no effect here: only an --output that is a risk figure takes several for each sample")
    enough = Range(at_least=len(keys) + 4 if method == "lhs" else 2, whole=True)
    samples = checked("samples", DEFAULT_SAMPLES[method] if samples is None else samples, enough)
    runs = samples * (1 if method == "lhs" else len(keys) + 4)
    limits.require_within("the number of runs", runs, 5 * limits.REPLICATES, "lower --samples")
    replicates = checked("replicates", replicates, Range(at_least=1, at_most=10_000, whole=True))
    require_valid_extremes(scenario, keys, np.column_stack([p.inside(np.array([0.0, 1.0])) for p in varied]))
    settings = {
        "engine": chosen.name,
        "vary": {key: spread.model_dump(exclude_none=True) for key, spread in spreads.items()},
        "method": method,
        "samples": samples,
        "output": output if isinstance(output, str | None) else studied.label,
        "replicates": replicates,
        "fish": name_of_own_code(fish),
    }
    with Runner(scenario, settings, seed, jobs, scheduler, checkpoint, progress, [output, fish]) as runner:
        sampler = Sampler(Evaluator(model, keys, studied, chosen, runner.seed, replicates, fish), varied, runner)

        sweeps = sampler.sweeps(samples if method == "oat" else TORNADO_POINTS)
        tables = {"samples": sweeps} if method == "oat" else {"sweeps": sweeps}
        chance = None
        if method == "oat":
            by_parameter = sweeps.groupby("parameter", sort=False)["output"]
            indices = pd.DataFrame({"swing": by_parameter.max() - by_parameter.min()}).reset_index(drop=True)
        else:
            tables["samples"], indices, chance = sampler.global_method(method, samples)
        if chosen.is_random and chance is None:
            tables["repeats"], chance = sampler.repeats(min(max(len(tables["samples"]), 20), REPEATED))
    unused = model.unused_keys(chosen)
    for key, outputs in sweeps.dropna(subset="output").groupby("parameter", sort=False)["output"]:
        if len(outputs) > 1 and outputs.nunique() == 1:
            reason = why_unused(str(key), unused) or f"on its own it does not move {studied.label} at all"
            warn(f"{key} has no effect here: {reason}")
    if not vary:
        del unused["uncertainty"]
    if method != "oat":
        unused |= dict.fromkeys(keys, "it is varied")
    indices.insert(0, "parameter", keys)

    sizes = indices[RANKED_BY[method]].abs().fillna(0)
    values = {
        "output": studied.label,
        "most_influential": keys[int(sizes.argmax())] if sizes.max() > 1e-12 else None,
        "chance_share": chance,
        "runs": len(tables["samples"]),
        "failed": int(tables["samples"]["output"].isna().sum()),
        "impossible": int((~tables["samples"]["possible"]).sum()),
        "baseline": sampler.baseline_output,
        "indices": as_records(indices),
    }
    return Outcome(
        "sensitivity", scenario, settings | {"seed": runner.seed}, values, {"indices": indices, **tables}, unused
    )


def _spreads(scenario: Scenario, vary: Mapping[str, Any] | None) -> dict[str, Distribution]:
    if vary:
        spreads = {}
        for key, spread in vary.items():
            if np.shape(spread) == (2,):
                low, high = np.asarray(spread).tolist()
                spread = {"low": low, "high": high}
            spreads[key] = validate(Distribution, spread, key)
        return spreads
    if scenario.uncertainty is None or not scenario.uncertainty.vary:
        raise InputError("nothing to vary: give --vary key=low:high, or an [uncertainty.vary] table")
    return scenario.uncertainty.vary
