"""Reports go to people who have never seen the code."""

import html
import re

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from matplotlib.text import Text
from stocks import small

import abm
from abm.base.words import rounded_chance
from abm.report import draw
from abm.report.figures import figures_of

LONG = "Precautionary harvest strategy agreed by the working group at its second meeting, with a review, option"


@pytest.mark.parametrize(
    ("changes", "options", "label", "words"),
    [
        ({}, {"catch_t": 4000}, "catch_t=4000", "4,000 t a year"),
        ({}, {"f": "0.75 F40%"}, "f=0.75 F40%", "0.75 F40%"),
        ({"policies.f=high.f": 0.1}, {}, "f=high", "“f=high”"),
        (
            {"policy": {"rule": {"f": "F_MSY"}, "schedule": [{"year": 2001, "f": 0}]}},
            {},
            "schedule, then rule(f=F_MSY)",
            "the scheduled harvests, then a control rule up to F_MSY",
        ),
        ({"limits.target": 0.99}, {"search": "rebuild-f", "max_risk": 0}, "f=", "F = "),
    ],
)
def test_a_policy_has_a_label_and_words_that_last_through_saving(changes, options, label, words, tmp_path):
    result = abm.load_result(abm.project(small(changes), replicates=2, **options).save(tmp_path / "out"))
    (found,) = result.risk["policy"]
    assert found.startswith(label) and result._outcome.names.in_a_sentence(found).startswith(words)


def drawn(result):
    """Each figure's caption, and the texts that it shows, with their places."""
    with figures_of(result._outcome) as figures:
        for _, caption, figure in figures:
            figure.draw_without_rendering()
            yield caption, figure, [text.get_text() for text in figure.findobj(Text) if text.get_visible()]


@pytest.mark.draws_figures
def test_a_projection_reads_as_words_and_its_tables_keep_their_labels(fishabm, tmp_path):
    options = "--catch 4000 --f 0.05 --replicates 30 --set time.end=2012 --set policy.observation_cv=0.2"
    said = fishabm(f"project orange-roughy {options} --set scale.agents=5 --out out").out
    page = html.unescape((tmp_path / "out/report.html").read_text("utf-8").partition("Where this comes from")[0])
    result = abm.load_result("out")
    for shown in (said, page, " ".join(text for *_, texts in drawn(result) for text in texts)):
        assert "4,000 t a year" in shown and not re.search("`|catch_t|f=0|_cv", shown)
    assert list(result.risk["policy"]) == ["f=0.05", "catch_t=4000"]


@pytest.mark.parametrize(("chance", "shown"), [(0, "0%"), (0.005, "<1%"), (0.01, "1%"), (0.995, ">99%"), (1, "100%")])
def test_a_chance_is_never_rounded_to_a_certainty(chance, shown):
    assert rounded_chance(chance) == shown


def test_long_names_stay_apart_and_inside_the_image():
    policies = {f"{LONG} {letter}": {"f": f} for f, letter in enumerate("ABCDE")}
    for _, figure, _ in drawn(abm.project(small({"policies": policies}), replicates=2, seed=1)):
        titles = [axes.get_title() for axes in figure.axes if axes.get_title()]
        assert len(set(titles)) == len(titles)
        for legend in figure.legends:
            names, place = [text.get_text() for text in legend.get_texts()], legend.get_window_extent()
            assert len(set(names)) == len(names)
            assert figure.bbox.contains(*place.min) and figure.bbox.contains(*place.max)


@given(st.lists(st.lists(st.sampled_from([LONG, " a", " b", "x" * 40]), min_size=1).map("".join), unique=True))
@example([LONG, f"{LONG} a", "x" * 40 + LONG, "x" * 40 + f"{LONG} b"])
def test_different_names_never_look_alike(names):
    names = list(dict.fromkeys(name.strip() for name in names))
    assert len(set(draw.fit_names(names, 26))) == len(names)


JAPANESE = {"policies": {"現状維持": {"f": 0.1}, "禁漁": {}}}


def test_a_name_that_no_font_has_goes_in_the_caption(monkeypatch):
    monkeypatch.setattr(draw, "_installed", dict)
    caption, _, texts = next(drawn(abm.project(small(JAPANESE), replicates=2, seed=1)))
    assert caption.endswith("[1] is 現状維持. [2] is 禁漁.") and "[2]" in texts and "".join(texts).isascii()


def test_a_japanese_name_is_drawn_in_a_font_that_has_it():
    if draw.fonts_for("禁漁")[1]:
        pytest.skip("no Japanese font is installed")
    result = abm.project(small(JAPANESE), replicates=2, seed=1)
    figure = result.plot()
    assert figure.axes[1].get_title() == "禁漁"
    with pytest.warns() as said:  # matplotlib warns of each letter that it draws as a box
        figure.text(0, 0, "漁", family="DejaVu Sans")
        figure.draw_without_rendering()
    assert len({str(one.message) for one in said}) == 1


def test_in_a_notebook_a_result_is_its_answer_and_table_with_names_kept_as_text():
    result = abm.project(small({"policies": {"<b>bold": {"catch_t": 5000}}}), replicates=2, seed=1)
    shown = result._repr_html_()
    assert "<th>Mean catch (t)</th>" in shown and "<td>&lt;b&gt;bold</td>" in shown
    assert repr(result).splitlines()[0] in html.unescape(shown)


def test_with_many_policies_the_figures_say_so_and_keep_those_that_matter():
    result = abm.project(small(), catch_t=range(5, 100, 5), f="F_MSY", replicates=2, seed=1)
    caption, figure, _ = next(drawn(result))
    best = result.risk[result.risk["p_below_soft_end"] <= 0.1].nlargest(1, "mean_catch_t")["policy"].item()
    assert "12 of the 20 policies" in caption
    assert {"F_MSY", result._outcome.names(best)} <= {axes.get_title() for axes in figure.axes}


def test_overfishing_is_named_as_each_draws_own_limit():
    stock = small({"uncertainty.vary": {"mortality.natural": {"low": 0.2, "high": 0.3}}})
    assert "is over its own F_MSY" in str(abm.project(stock, search="p-star", replicates=3, seed=1))


def test_a_fixed_catch_that_cannot_be_taken_is_pointed_out():
    result = abm.project(small({"fishery.schedule": [{"year": 2001, "catch_t": 5000}]}), replicates=2)
    assert "catch of 2001 cannot be taken" in str(result) and "above the unfished biomass" in result.warnings[0]


def test_errors_under_policy_do_not_pass_silently_beside_named_policies():
    result = abm.project(small({"policy.implementation_cv": 0.5, "policies.a.f": 0.1}), replicates=2)
    assert "policy.implementation_cv has no effect" in result.warnings[0]


def test_a_new_scenario_says_that_its_b0_is_a_placeholder_until_it_is_not(fishabm, tmp_path):
    (tmp_path / "c.csv").write_text("year,Trawl,Line\n2000,50,5\n2001,60,6\n")
    fishabm("new c.csv --fleets --column 2 --column 3")
    assert list(abm.load("c.toml").fleets) == ["Trawl", "Line"]
    assert "only a placeholder" in fishabm("refpoints c.toml").out
    assert "placeholder" not in str(abm.refpoints(abm.fit("c.toml", depletion=0.8).scenario))
    (tmp_path / "c.toml").write_text((tmp_path / "c.toml").read_text().replace("= 242 }", "= 500 }"))
    assert "B0 is 500 t" in (said := fishabm("refpoints c.toml").out) and "placeholder" not in said
