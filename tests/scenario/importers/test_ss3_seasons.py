"""Reports with seasons, other curves, platoons and several settlements; and packed ones."""

import gzip
import re

import numpy as np
import pytest
from small_report import small_report

import abm
from abm.base import limits

SEASONAL = ["chile-anchovy", "pacific-sardine", "peru-chile-anchovy"]
YEARLY = ["chilean-hake", "gsa6-hake-platoons", "st-croix-parrotfish", "../ss3/refuse-dogfish-survival-sr"]


def time_series(text):
    """Read here without the importer: rows of year, season, total biomass, spawning output and all dead catch."""
    table = text[list(re.finditer(r"(?m)^Area Yr Era Seas Bio_all", text))[-1].start() :].splitlines()
    headings, rows = table[0].split(), []
    for words in map(str.split, table[1:]):
        if len(words) < 5 or not words[0].isdigit():
            break
        if words[2] in ("TIME", "FORE"):
            catch_t = sum(
                max(float(word), 0)
                for word, heading in zip(words, headings, strict=False)
                if heading.startswith("dead(B)")
            )
            rows.append([int(words[1]), int(words[3]), float(words[4]), float(words[6].replace("_", "nan")), catch_t])
    return np.array(rows)


@pytest.mark.parametrize("name", SEASONAL + YEARLY)
@pytest.mark.slow
def test_real_reports_replay_in_every_season_from_the_files_that_import_writes(assessments, name, fishabm):
    report = assessments / "ss3-seasons" / name / "Report.sso"
    text = report.read_text(errors="replace")
    fishabm("import --out imported", report)
    stock, printed = abm.load("imported/scenario.toml"), time_series(text)
    assert stock.assessment.agreement
    result = abm.run(abm.load(stock, {"assessment.numbers": None}), engine="reference")  # in one run, with no help
    rows = (result.steps if name in SEASONAL else result.timeseries).head(len(printed))
    tolerance = 1e-3 if "platoons" in name or "croix" in name else 1e-4
    spawns = np.isfinite(printed[:, 3])
    np.testing.assert_allclose(rows["total_biomass_t"], printed[:, 2], rtol=tolerance)
    np.testing.assert_allclose(rows["spawning_output"][spawns], printed[spawns, 3], rtol=tolerance)
    np.testing.assert_allclose(rows["catch_t"], printed[:, 4], rtol=1e-6, atol=1e-9)
    assert not rows["spawning_output"][~spawns].any()

    msy_t, points = float(re.search(r"(?m)^ *(?:Dead_Catch|TotYield)_MSY +(\S+)", text)[1]), abm.refpoints(stock).values
    if name == "chile-anchovy":  # its recruits are constant, and its search stopped while the yield was still rising
        assert points["at_the_limit"]["yield_t"] == pytest.approx(msy_t, rel=1e-3) and points["f_msy_is_max_f"]
    else:
        assert points["msy_t"] == pytest.approx(msy_t, rel=5e-3 if "croix" in name else 2e-4)


def test_a_closed_season_moves_a_sardines_catch_and_leaves_its_past(assessments):
    stock = abm.load(assessments / "ss3-seasons/pacific-sardine", {"policy": {"catch_t": 2000}, "time.end": 2022})
    usual, closed = (
        abm.run(abm.load(stock, {"fishery.closed_months": months}), engine="reference").steps
        for months in ([], [1, 2, 3])
    )
    past = usual["year"] < 2020
    np.testing.assert_allclose(closed[past], usual[past])
    assert closed[~past].groupby("year")["catch_t"].sum().tolist() == pytest.approx([2000] * 3)
    first_half = (usual["year"] == 2020) & (usual["step"] == 1)
    assert closed["catch_t"][first_half].item() <= usual["catch_t"][first_half].item()


@pytest.mark.slow
@pytest.mark.parametrize("name", SEASONAL)
def test_a_seasonal_report_passes_check_and_has_its_own_spread(assessments, name):
    folder = assessments / "ss3-seasons" / name
    stock = abm.load(folder)
    assert abm.check(abm.load(stock, {"scale.schools": 2}), replicates=20, seed=1).values["passed"]
    year = stock.projected_years.start
    value, error = map(
        float, re.search(rf"(?m)^ *S[SP]B_{year} +(\S+) +(\S+)", (folder / "Report.sso").read_text()).groups()
    )
    # The reports forecast under an F. A fixed catch before the spawning would widen the spread.
    under_an_f = abm.project(abm.load(stock, {"time.end": year}), f="F_recent", replicates=2000, seed=1)
    rows = under_an_f.replicates.query(f"year == {year}")
    if error:
        cv = rows["spawning_output"].std() / rows["spawning_output"].mean()
        assert cv == pytest.approx(error / value, rel=0.1)


def test_a_packed_report_is_the_same_stock(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "Report.sso").write_text(small_report())
    (tmp_path / "a/Report.sso.gz").write_bytes(gzip.compress(small_report().encode()))
    packed = abm.load(tmp_path / "a")
    assert packed.name == "a" and packed.fleets == abm.load(tmp_path / "Report.sso").fleets


def test_a_packed_file_is_refused_if_it_is_damaged_or_too_large(fishabm, tmp_path, monkeypatch):
    packed = gzip.compress(small_report().encode())
    (tmp_path / "cut.sso.gz").write_bytes(packed[:-200])
    fishabm("run cut.sso.gz").refused("cut.sso.gz", "cannot be unpacked")
    monkeypatch.setattr(limits, "FILE_BYTES", 2 * len(packed))
    (tmp_path / "big.sso.gz").write_bytes(packed)
    fishabm("run big.sso.gz").refused("once unpacked")


def test_every_reason_is_given_in_one_line(fishabm, tmp_path):
    text = (
        small_report().replace("V3.30.22.1", "V3.24f").replace("N_areas: 1", "N_areas: 3\nSeason_Durations: 0.25 0.75")
    )
    (tmp_path / "Report.sso").write_text(text)
    fishabm("run Report.sso").refused("3.24", "3 areas", "unequal length")
