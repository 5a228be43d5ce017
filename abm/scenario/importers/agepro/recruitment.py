"""An input file's recruitment models."""

import math
from typing import Any

from abm.base.remarks import warn
from abm.base.words import joined
from abm.scenario.importers.agepro.sections import InputFile, Section

SUPPORTED = (3, 5, 10, 14, 15, 21)


def recruitment_table(file: InputFile) -> dict[str, Any]:
    section, layout = file["RECRUIT"], file.layout
    fish, tonnes, _ = section.numbers(3)  # what the models' recruits and spawning biomasses are counted in
    if not (fish and tonnes):
        raise section.error("its scaling factors must be above 0")
    kinds = section.whole_numbers(layout.recruitment_models)
    for kind in kinds:
        if kind not in SUPPORTED:
            raise section.error(f"recruitment model {kind} is not supported; {joined(list(map(str, SUPPORTED)))} are")
    lag = 1 if layout.ages[0] else 0
    chances = {}
    for year in layout.years:
        chances[year + lag] = section.numbers(len(kinds))
        if len(kinds) > 1 and abs(sum(chances[year + lag]) - 1) > 0.011:
            raise section.error(f"the models' chances in {year} must add up to 1")
    models = [_model(section, kind, fish, tonnes) for kind in kinds]
    for number, model in enumerate(models if len(models) > 1 else ()):
        by_year = {year: row[number] for year, row in chances.items()}
        model["chance"] = by_year[min(by_year)]
        if changes := {str(year): now for year, now in by_year.items() if now != by_year.get(year - 1, now)}:
            model["chance_from_year"] = changes
        if kinds[number] == 10 and any(0 < chance < 1 for chance in by_year.values()):
            warn("recruitment model 10's deviations go on here through years that draw another model; AGEPRO's do not")
    return {"models": models, "random_from": layout.years[0] + lag}


def _model(section: Section, kind: int, fish: float, tonnes: float) -> dict[str, Any]:
    def recruits(count: int) -> list[float]:
        return [float(f"{fish * value:.12g}") for value in section.numbers(count)]

    if kind in (5, 10):
        alpha, beta, variance = section.numbers(3)
        curve = {"alpha": fish * alpha, "beta": tonnes * beta, "sigma": math.sqrt(variance)}
        if kind == 10:
            curve["autocorrelation"], curve["last_deviation"] = section.numbers(2, -math.inf)
        return curve
    counts = section.whole_numbers(2 if kind == 15 else 1)
    model: dict[str, Any] = {"past": recruits(counts[0]), "interpolate": kind != 3}
    if kind == 15:
        model |= {"past_above": recruits(counts[1]), "split": tonnes * section.numbers(1)[0]}
    if kind == 21:
        model["hinge"] = tonnes * section.numbers(1)[0] or None
    return model
