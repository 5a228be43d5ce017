"""Reference points and the yield curve."""

from collections.abc import Iterator
from typing import Any

import seaborn as sns

from abm.base.outcome import Outcome
from abm.report import draw
from abm.report.draw import Plate
from abm.report.words import in_regime, number, percent


def words(outcome: Outcome) -> Iterator[str]:
    stock: Any = outcome.scenario
    values = outcome.values
    if "f_s" in values:
        shown = {key: number(value, 5) for key, value in values.items()}
        yield "Fished everywhere alike, yield is greatest at f_S = {f_s}, where it is {yield_at_f_s}.".format(**shown)
        yield "The stock dies out past f_max = {f_max}.".format(**shown)
        yield "Unfished, the density is {unfished_density} and the mean mass {equilibrium_mass}.".format(**shown)
        return
    yield f"MSY is {number(values['msy_t'], 4)} t a year, at F_MSY = {number(values['f_msy'], 4)}{in_regime(values)}."
    if values["f_msy_is_max_f"]:
        yield "Yield is still rising at fishery.max_f, so that is a bound and not a peak."
    yield f"B_MSY is {number(values['b_msy_t'], 4)} t, {percent(values['depletion_at_msy'])} of B0."
    yield f"B0 is {number(values['b0_t'], 4)} t, and R0 is {number(values['r0'])} recruits a year."
    aims = {
        "f_spr": f"{100 * values['spr']:g}% of the spawning per recruit",
        "f_target": f"{100 * stock.limits.target:g}% of B0",
    }
    unfished = values.get("unfished_depletion", 1.0)
    for key, aim in aims.items():
        if values[key]:
            yield f"F = {number(values[key], 4)} leaves {aim}."
        elif key == "f_target" and unfished <= stock.limits.target:
            yield f"No F leaves as much as {aim}: even unfished, the stock settles at {percent(unfished)}."
        else:
            yield f"No F up to fishery.max_f leaves as little as {aim}."
    if stock.recruitment.shift:
        yield "B0 and R0 are those from before the shift in recruitment."
    for earlier in values.get("regimes", [])[:-1]:
        yield (
            f"For {earlier['from_year']} to {earlier['to_year']}, with {earlier['regime']}, MSY is "
            f"{number(earlier['msy_t'], 4)} t at F_MSY = {number(earlier['f_msy'], 4)}."
        )


def figures(outcome: Outcome) -> Iterator[Plate]:
    curve, values = outcome.table("yield_curve"), outcome.values
    figure, grid = draw.panels(2, "", "", height=2.8, sharey=True)
    by_mass = "f_s" in values
    harvest, left = ("yield", "biomass") if by_mass else ("yield_t", "depletion")
    peak = (values["f_s"], values["unfished_biomass"] / 2) if by_mass else (values["f_msy"], values["depletion_at_msy"])
    labels = ("F (a year)", "Biomass" if by_mass else "Spawning biomass / B0")
    for axes, x, at, label in zip(grid, ("f", left), peak, labels, strict=True):
        sns.lineplot(curve, x=x, y=harvest, ax=axes, sort=False, estimator=None)
        axes.axvline(at, color=draw.GREY, linestyle=":", linewidth=1)
        axes.set(xlabel=label, ylabel="Yield a year" if by_mass else "Yield (t a year)", xlim=(0, None), ylim=(0, None))
    yield Plate(
        "yield_curve", "Long-run yield against F and against the stock left. The dotted line marks the peak.", figure
    )
