"""Every choice is reported and has an option, and two plausible candidates mean a question."""

import io
import json
import re
import shlex

import numpy as np
import openpyxl
import pytest
from conftest import outside
from hypothesis import strategies as st
from searches import for_any
from stocks import small
from test_tables import DOUBTFUL

import abm


@pytest.fixture
def catch(fishabm, tmp_path):
    def run(content, options=""):
        (tmp_path / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
        return fishabm("catch table --json", *shlex.split(options))

    return run


@pytest.mark.parametrize("name", [pytest.param("tables", marks=pytest.mark.slow), "tables/more"])
def test_the_outside_tables(fishabm, name):
    folder = outside(name)
    for name, answer in json.loads((folder / "answers.json").read_text()).items():
        if "column" in answer:
            ran = fishabm("fit", folder / "index-stock.toml", "--index", folder / name)
            assert ran.status == 0 and f"column {answer['column']!r}; values from 2002 to 2014" in ran.err
        elif name == "ton-unit-a.csv":  # its note allows the total to be read
            assert sum(fishabm("catch --json", folder / name, *answer["args"]).json["catch_t"].values()) == 1632.5
        elif "refused_naming" in answer:
            fishabm("catch", folder / name, *answer["args"]).refused(answer["refused_naming"])
        else:
            found = fishabm("catch --json", folder / name, *answer["args"]).json["catch_t"]
            assert (int(min(found)), int(max(found))) == (answer["first_year"], answer["last_year"]), name
            assert sum(found.values()) == pytest.approx(answer["total_t"]), name


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Year,Effort,EffortUnit,Landings,LandingsUnit\n2001,5,hours,10000,kg\n2002,6,hours,20000,kg", ""),
        ("Year,Bait,Unit of bait,Catch\n2001,5,kg,10\n2002,6,kg,20", ""),
        ("Port,2001,2002\nA,4,16\nB,4,\nC,2,0", "--missing interpolate"),
        ("from,to,catch\n#1999,2000,1\n#2000,2001,1\n2001,2002,10\n2002,2003,20", ""),
        ("AssessmentYear,Year,Catch\n2020,2001,10\n2020,2002,20", ""),
        ("Year,Net (t),Line (kg)\n2001,9,1000\n2002,18,2000", "--column Net --column Line"),
        ("yr,fleet,catch\n-999,1,3\n2001,1,10\n2002,1,20\n-9999,0,0", ""),
        ("Year,Catch,Effort,,\n2001,10,3,,7.5\n2002,20,4,,", ""),
        ("Year,Catch\n2001,5\n2001,5\n2002,20", "--sum Year"),
        ("Year,Catch,Stock size\n2001,10,NA\n2002,20,300", ""),
        ("Year,All,Zone 2\n2001,10,1\n2002,20,2", "--column 2"),
        (
            "date,kg\n2001-01-05,1999\n2001-06-05,2000\n2001-07-01,2001\n2001-08-01,4000\n2002-03-01,20000",
            "--dates calendar",
        ),
        ("Year,2001,2002,2003\nCatch,10,20,0\nMean catch,10,,", "--to-year 2002"),
        ("Cod landings in kg\n1 1\n2001 2002\n1 9\n5\n10000\n20000\n", ""),
        ("Cod landings\n1 1\n2001 2002\n1 9\n5\n10\n20\n", ""),
    ],
)
def test_each_kind(catch, content, options):
    found = catch(content, options).json
    assert found["catch_t"] == {"2001": 10, "2002": 20}
    assert "with years " in found["remarks"][0]


ASKING = [
    "Fishing year,Reporting year,Catch\n2001,2002,10\n2002,2003,20",
    "Year,Set net,Long line\n2001,10,1\n2002,20,2",
    'Year,"Net ""A"" !",Net B\n2001,10,1\n2002,20,2',
    "Year,Stock name,Catch\n2001,St John's $ bank!,10\n2001,East,1\n2002,St John's $ bank!,20",
    "Year,Catch a (ton),Catch b (ton)\n2001,10,1\n2002,20,2",
    "Year,Catch,Bait\n2001,10,kg\n2002,20,kg",
    "Year,Catch\n2001,5\n2001,5\n2002,20",
    "Stock,Year,Catch\nA,2001,-1\nB,2001,5\nB,2003,",
]
OPTION = r'--[a-z-]+ (?:"[^"]+"|[\w.,/-]+?(?=,? |$))'


def follow_every_offer(fishabm, file, given=(), depth=0):
    """Each run of options in a question is pasted, and must lead to a reading or to another question."""
    ran = fishabm("catch --json", file, *given)
    if not ran.status:
        assert int(min(ran.json["catch_t"], key=int)) >= 1000
        return
    offers = re.findall(rf"(?:{OPTION} ?)+", ran.err.strip().partition("; give ")[2])
    assert depth < 6 and (offers or not (depth or re.search(OPTION, ran.err))), (given, ran.err)
    for offer in offers:
        follow_every_offer(fishabm, file, [*given, *shlex.split(offer)], depth + 1)


def test_every_option_that_is_offered_works_when_pasted(fishabm, tmp_path):
    for content in [*ASKING, *(one[0] for one in DOUBTFUL.values())]:
        (tmp_path / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
        assert "; give --" in fishabm("catch table").err
        follow_every_offer(fishabm, "table")


@pytest.mark.slow
def test_so_do_those_for_the_outside_tables(fishabm):
    files = [*outside("tables").rglob("*-a.*"), *outside("catch_files").iterdir()]
    for file in files:
        follow_every_offer(fishabm, file)


def columns_read_as_years(fishabm, file):
    """Give each of the first three columns as the years, and return those that are accepted.

    A column that is accepted must give real years, and any other must be refused in one line.
    """
    accepted = []
    for column in (1, 2, 3):
        ran = fishabm("catch --json --missing zero --sum 1 --year-column", column, file)
        if ran.status == 0:
            assert min(map(int, ran.json["catch_t"])) >= 1000
            accepted.append(column)
        else:
            ran.refused()
    return accepted


def test_only_a_column_of_years_is_taken_for_the_years(fishabm, tmp_path):
    (tmp_path / "c.csv").write_text("Area,Year,Catch\n7,2001,310\n8,2002,311\n9,2003,312\n")
    assert columns_read_as_years(fishabm, "c.csv") == [2]


@pytest.mark.slow
def test_so_it_is_in_the_outside_tables(fishabm):
    files = [*outside("tables").rglob("*-a.*"), *outside("catch_files").iterdir()]
    accepted = {file.name: columns_read_as_years(fishabm, file) for file in files}
    for name in ("clean.csv", "european_excel.csv", "title_and_total.xlsx", "lowestoft-a.dat", "year-sign-a.csv"):
        assert accepted[name] == [1], name
    for name in ("many_stocks.csv", "unheaded-extra-a.csv", "scale-column-a.csv"):
        assert accepted[name] == [2], name


def test_a_terminal_is_asked_one_question_after_another(fishabm, tmp_path, monkeypatch):
    (tmp_path / "c.csv").write_text("Species,Year,Catch (tons)\nCod,2001,1\nSea bass,2001,2\nSea bass,2003,4")
    typed = io.StringIO("9\n2\n1\n2\n")
    typed.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", typed)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    ran = fishabm("catch c.csv")
    assert (ran.status, ran.out) == (0, "year,catch_t\n2001,2\n2002,3\n2003,4\n")
    assert '2. --where "Species=Sea bass"' in ran.err
    program, *repeated = shlex.split(ran.err.splitlines()[-1].partition(": ")[2])
    assert program == "fishabm" and fishabm("", *repeated).out == ran.out
    assert fishabm("catch c.csv").status == 2  # with nothing more typed


UNRELATED = st.tuples(
    st.sampled_from(
        ["Depth", "Ice (t)", "Fuel unit", "Year built", "Total crew", "Bait", "Index", "Date checked", "x"]
    ),
    st.sampled_from(
        [("3", "5", "4"), ("1990", "1991", "1992"), ("kg",) * 3, ("lb", "t", "t"), ("a", "b", "c"), ("", "1,5", "")]
    ),
    st.integers(0, 5),
)


def headings_and_unrelated_columns():
    years = st.sampled_from(["Year", "Season", "Period", "Fishing year"])
    values = st.sampled_from(["Catch", "Landings (t)", "Tonnes", "Trawl"])
    return st.tuples(years, values, st.lists(UNRELATED, max_size=3))


@for_any(layout=headings_and_unrelated_columns, quick_examples=25, search_factor=12)
def test_unrelated_columns_never_change_what_is_read_without_a_question(tmp_path, layout):
    years, values, more = layout
    columns = [(years, "2001", "2002", "2003"), (values, "10", "20", "1850")]
    for heading, cells, place in more:
        columns.insert(place, (heading, *cells))
    (tmp_path / "table").write_text("\n".join(";".join(row) for row in zip(*columns, strict=True)))
    try:
        table = abm.read_catch(tmp_path / "table")
    except abm.InputError as question:
        assert more and "--" in str(question)
    else:
        assert table.to_numpy().tolist() == [[2001, 10], [2002, 20], [2003, 1850]]


@pytest.mark.parametrize(
    ("last_row", "words"),
    [
        ([2003, "#REF!"], "#REF! in cell B4"),
        ([2003, "=B3*2"], "no stored value in cell B4"),
        (["=A3+1", "=B3"], "cell A4"),
    ],
)
def test_a_broken_cell_is_named(catch, last_row, words):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["Year", "Catch"], [2001, 10], [2002, 20], last_row):
        book.active.append(row)
    book.save(saved)
    catch(saved.getvalue(), "--missing zero").refused(words)


def test_a_western_code_page_and_many_blanks(catch):
    rows = "".join(
        f"{year},{port},{'' if port == 'Bø' else 5}\n" for year in range(1900, 2000) for port in ("Åland", "Bø")
    )
    text = f"Fångst ±½° vid Öresund, Åbo och Färöarna\nYear,Port,Catch\n{rows}".encode("cp1252")
    assert catch(text, "--where Port=Åland").json["catch_t"]["1900"] == 5
    remarks = catch(text, "--missing zero").json["remarks"]
    assert len(remarks) < 6 and "as are 99 more" in " ".join(remarks)


def test_lowestoft_tables_by_age(fishabm, tmp_path):
    files = {
        "sw": "Weights (kg)\n1 4\n2000 2001\n1 2\n1\n0.5 1.5\n0.6 1.6\n",
        "m": "M\n1 5\n2000 2001\n1 2\n3\n0.2\n",
        "mo": "Mature\n1,6\n2000,2001\n1,2\n2\n0,1\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    stock = small(
        {"stock.plus_age": 2, "growth": {"file": "sw"}, "mortality": {"file": "m"}, "maturity": {"file": "mo"}}
    )
    assert (stock.growth.weight_g, stock.growth.from_year["2001"].weight_g) == ((500, 1500), (600, 1600))
    assert (stock.mortality.at_age, stock.maturity.at_age) == ((0.2, 0.2), (0, 1))
    (tmp_path / "short").write_text("Landings\n1 1\n2001 2003\n1 9\n5\n10\n20\n")
    fishabm("catch short").refused("Lowestoft", "3 rows")


def test_new_keeps_columns_as_fleets(fishabm, tmp_path):
    (tmp_path / "c.csv").write_text("Year,Trawl,Set net\n2001,90,10\n2002,80,20\n2003,70,30")
    assert fishabm("new c.csv --fleets --out s.toml --column Trawl --column", "Set net").status == 0
    assert abm.load("s.toml").fleets["Set net"].history.catch_t == (10, 20, 30)
    assert fishabm("fit s.toml --depletion 0.6").status == 0
    fishabm("catch c.csv --column Trawl --column 2").refused("twice")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[fishery.history]\nfile = "C:\\Users\\catch.csv"', "Windows path"),
        ('[fishery.history]\nfile = "C:\\temp\\new.csv"', "Windows path"),
        ("[time]\nstart\u00a0= 2000", "no-break space"),
        ("\n", "is empty"),
    ],
)
def test_slips_in_a_scenario_are_named(fishabm, tmp_path, text, words):
    (tmp_path / "s.toml").write_text(text, encoding="utf-8")
    fishabm("show s.toml").refused(words)


FISHED = {"fishery.history": {"years": list(range(2000, 2008)), "catch_t": [80] * 8}}


@pytest.mark.slow
def test_an_index_is_weighted_by_its_cvs(tmp_path):
    truth = abm.run(small(FISHED), engine="reference").timeseries["spawning_biomass_t"][:8] * np.array([1] * 7 + [0.5])
    rows = [f"{2000 + i},3,{value},{2 if i == 7 else 0.02}" for i, value in enumerate(truth)]
    (tmp_path / "i.csv").write_text("\n".join(["year,index,obs,se_log", *rows]))
    weighted, plain = (
        abm.fit(small(FISHED), index={"file": tmp_path / "i.csv"} | more).values for more in ({}, {"cv_column": "none"})
    )
    assert weighted["b0_t"] == pytest.approx(1000, rel=1e-3) and plain["b0_t"] < 900
    assert weighted["b0_interval_t"][1] > 1020  # the fit is all but exact, so this comes from the CVs
    (tmp_path / "i.csv").write_text("\n".join(["year,index,obs,se_log", *rows, "2009,4,1,0.1"]))
    with pytest.raises(abm.InputError, match="index=3"):
        abm.fit(small(FISHED), index=tmp_path / "i.csv")


def test_a_fit_can_supply_the_catches_after_its_index():
    stock = small({"fishery.history": {"years": list(range(2000, 2008)), "catch_t": [80] * 5 + [900] * 3}})
    fitted = abm.fit(stock, index={2000: 1, 2002: 0.8, 2004: 0.7})
    assert fitted.values["limited_by_catches"]
    assert not abm.run(fitted.scenario, engine="reference").timeseries["shortfall_t"][:8].any()
