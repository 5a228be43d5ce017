"""The two built-ins on real records, beside what has been published of them."""

import pandas as pd
import publish

import abm

ROUGHY, SHRIMP = "orange-roughy-east-south", "brown-shrimp-gulf"
CATCHES_T = (0, 500, 1000, 2000, 3260)


def status(later_catch_t: float) -> tuple[str, str, str]:
    """In 2025, if the years after the record took this."""
    history = abm.load(ROUGHY).as_data()["fishery"]["history"]
    catch_t = [
        later_catch_t if year > 2014 else t for year, t in zip(history["years"], history["catch_t"], strict=True)
    ]
    stock = abm.load(ROUGHY, {"fishery.history.catch_t": catch_t})
    then = abm.run(stock, engine="reference").timeseries.set_index("year").loc[2025]
    return f"{later_catch_t:,} t", f"{then['spawning_biomass_t']:,.0f} t", f"{then['depletion']:.1%}"


def rebuilding() -> pd.DataFrame:
    result = abm.project(ROUGHY, catch_t=CATCHES_T, replicates=4000, seed=1)
    publish.figure("east-south", result.plot("depletion"))
    then = result.chances[result.chances["year"] == 2055]["p_above_target"].to_numpy()
    risk = result.risk
    return pd.DataFrame(
        {
            "Catch from 2026": [f"{catch_t:,} t" for catch_t in CATCHES_T],
            "Chance of being over 30% of B0 in 2055": [f"{chance:.0%}" for chance in then],
            "In 2100": risk["p_above_target_end"].map("{:.0%}".format),
            "Median year of first reaching it": risk["rebuild_year_median"]
            .map("{:.0f}".format)
            .replace("nan", "after 2100"),
            "Chance of being under 10% in 2100": risk["p_below_hard_end"].map("{:.0%}".format),
        }
    )


def closure_gain(first_age: float, f: float) -> list[str]:
    """In long-run yield: with the closed months' effort moved to the open ones, and with it lost."""

    def yield_t(f: float, closed: list[int]) -> float:
        changes = {"fishery.selectivity.a50": first_age, "fishery.closed_months": closed, "policy.f": f}
        return abm.run(abm.load(SHRIMP, changes), engine="reference").values["catch_t"]

    gains = (yield_t(rate, [6, 7]) / yield_t(f, []) - 1 for rate in (f * 12 / 10, f))
    return [f"{12 * first_age:.0f} months", f"{f:g}", *(f"{gain:+.1%}" for gain in gains)]


if __name__ == "__main__":
    columns = ["Catch in 2015 to 2025", "Spawners in 2025", "Share of B0"]
    publish.table("east-south-status", pd.DataFrame(map(status, (3260, 4752, 7967)), columns=columns))
    publish.table("east-south-rebuilding", rebuilding())
    rows = [closure_gain(*case) for case in ((0.33, 1.5), (0.33, 9.12), (0.17, 1.5), (0.17, 9.12))]
    publish.table("texas-closure", pd.DataFrame(rows, columns=["First caught at", "F", "Effort moved", "Effort lost"]))
