import pytest
from stocks import small

import abm

TABLE = """Biology of a made-up fish

Year;Sex;Age;M;Stock weight (kg);Numbers (thousands)
2000;F;1;0,4;0,1;10
2000;F;2+;0,3;0,5;5
2000;M;1;0,5;0,1;9
2000;M;2+;0,35;0,4;3
2005;F;1;;0,2;
2005;F;2+;;0,6;
"""


@pytest.fixture
def load(tmp_path):
    def with_table(text=TABLE, **changes):
        (tmp_path / "ages.csv").write_text(text, encoding="utf-8-sig")
        tables = {key: {"file": tmp_path / "ages.csv"} for key in ("mortality", "growth", "initial.numbers")}
        return small({"stock.sexes": 2, "stock.plus_age": 2, "maturity.age": 2} | tables | changes)

    return with_table


def test_a_spreadsheet_with_a_row_for_each_age(load):
    stock = load()
    assert (stock.mortality.at_age, stock.mortality.male.at_age) == ((0.4, 0.3), (0.5, 0.35))
    assert (stock.growth.weight_g, stock.growth.from_year["2005"].weight_g) == ((100, 500), (200, 600))
    assert (stock.initial.numbers.at_age, stock.initial.numbers.male_at_age) == ((10_000, 5000), (9000, 3000))
    assert stock.mortality.from_year is stock.growth.male.from_year is None


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (" (kg)", "", "names no unit"),
        (";1;", ";0;", "stock.recruit_age"),
        ("2005;F;1;;0,2", "2005;F;1;;", "in 2005"),
        ("2000;M;1", "2000;X;1", "row 6: 'X' is not a sex"),
        ("Sex;", "Kind;", "age 1 is given twice"),
        (";Age;", ";Class;", "headed age"),
        ("0,35", "high", "not a number"),
        (";M;Stock", ";Z;Stock", "give `column`"),
    ],
)
def test_a_doubtful_table_is_refused(load, old, new, words):
    with pytest.raises(abm.InputError, match=words):
        load(TABLE.replace(old, new))


@pytest.mark.parametrize(
    "text",
    ["10 20\n30 40\n", "1,2\n10,20\n30,40\n", "draw,age 1,age 2+\n7,10,20\n8,30,40\n", "N1\tN2\n1e1\t20\n30\t40"],
)
def test_draws_with_or_without_headings(tmp_path, text):
    (tmp_path / "draws.txt").write_text(text)
    stock = small({"stock.plus_age": 2, "maturity.age": 2, "initial.draws.file": tmp_path / "draws.txt"})
    assert stock.initial.draws.rows == ((10, 20), (30, 40))


def test_known_recruits_from_a_table(tmp_path):
    (tmp_path / "r.csv").write_text("Year,SSB,Recruits (millions)\n2001,5,1.5\n2002,6,\n2003,6,0\n")
    stock = small({"recruitment.known.file": tmp_path / "r.csv", "recruitment.sigma": 1})
    recruits = abm.run(stock, engine="cohorts", seed=1).timeseries["recruits"]
    assert recruits[1] == pytest.approx(1.5e6, abs=4 * 1.5e6**0.5) and recruits[2] > 0 == recruits[3]
