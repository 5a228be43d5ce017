"""Catch files as people keep them."""

import csv
import datetime
import io
import json

import openpyxl
import pytest
from small_workbook import workbook

import abm

ANSWER = {1998: 9638, 1999: 950, 2000: 12663}


def test_the_outside_examples(catch_files, fishabm):
    for name, answer in json.loads((catch_files / "answers.json").read_text()).items():
        ran = fishabm("catch", catch_files / name, *answer["args"])
        if "refused_naming" in answer:
            ran.refused(answer["refused_naming"])
        else:
            assert {row["year"]: float(row["catch_t"]) for row in csv.DictReader(io.StringIO(ran.out))} == answer[
                "catch_t"
            ]
            assert "1998 to 2003" in ran.err


KINDS = {
    "no headings": "1998 9638\n1999 950\n2000 12663\n",
    "any order": "catch,year\n12663,2000\n9638,1998\n950,1999",
    "aligned with a gap": (
        "Fishing year   TAC (t)   Reported catch (t)\n1997-98                         9 638\n"
        "1998-99         12 700            950\n1999-00         12 700         12 663\n"
    ),
    "single spaces": "Year Catch (kg)\n1998 9638000\n1999 950000\n2000 12663000\n",
    "markdown": "| Year | Landings |\n|---|---|\n| 1998 | 9,638 |\n| 1999 | 950 |\n| 2000 | 12,663 |\n",
    "footnotes": (
        "Table 2. Landings, 1998-2000\n\nYear\tCatch (t)¹\n1998\t9638*\n1999†\t950 (a)\n2000\t12663²\n"
        "Mean\t7750\n\n* provisional\nSource: FAO 2005\t12\n"
    ),
    "unit under the name": "Year,Catch,TAC\n,(kg),(t)\n1998,9638000,5\n1999,950000,5\n2000,12663000,5\n",
    "unit in the title": "Landings (thousand tonnes)\nYear;Catch\n1998;9,638\n1999;0,95\n2000;12,663\n",
    "a tonnage in a note is no unit": "Year,Catch\n1998,9638\n1999,950\n2000,12663\nNote: a limit (250 kg) applied\n",
    "unit in a column": "Year,Value,Unit\n1998,9638000,kg\n1999,950000,kg\n2000,12663000,kg\n",
    "unit in the cells": "Year,Catch\n1998,9638000 kg\n1999,950000 kg\n2000,12663000kg\n",
    "labels after the years": "1998,1999,2000,Year\n9638,950,12663,Catch\n1,2,3,Index\n",
    "hundreds": "Year,Catch ('00 t)\n1998,96.38\n1999,9.5\n2000,126.63\n",
    "a power of ten": "Year,Catch (10^2 kg)\n1998,96380\n1999,9500\n2000,126630\n",
    "letters that are no unit": "Year,Landings 7.e-k (t)\n1998,9638\n1999,950\n2000,12663\n",
    "notes that give no unit": 'Year,Catch\n1998,9638\n1999,950\n†2000,12663\n"Smith, G. (2004)"\nTAC is in kg\n',
    "unit and years in the title": "Landings in kg 1998-2000\nYear,Catch\n1998,9638000\n1999,950000\n2000,12663000\n",
    "money beside weight": "year,tonnes,landed_value\n1998,9638,5\n1999,950,5\n2000,12663,5\n",
    "a quota among the parts": "Country,1998,1999,2000\nA,9000,900,12000\nAll others,638,50,663\nTAC,1,1,1\n",
    "two-word heading": "Fishing year Landings TACC\n1997–98 9638 900\n1998–99 950 990\n1999–00 12663 990\n",
    "FAO flags": "Country,Unit,[1998],S,[1999],S,[2000],S\nChile,Tonnes - live weight,9638,,950,E,12663 F,\n",
    "a name in brackets": "Year,Catch (Chatham Rise)\n1998,9638\n1999,950\n2000,12663\n",
    "units without a heading": "Year,Catch,\n1998,9638000,kg\n1999,950000,kg\n2000,12663000,kg\n",
    "thousands of tonnes": "Year,Catch ('000 t)\n1998,9.638\n1999,0.950\n2000,12.663\n",
    "european": "sep=;\nJahr;Fang (t)\n1998;9.638,0\n1999;950,0\n2000;12.663,0\nSumme;23.251,0\n",
    "fishing years": "Season,Catch\n1997–98,9638\n1998/9,950\n1999-2000,12663\n",
    "quota first": "Year,Quota,Catch limit,Catch,CPUE\n1998,1,1,9638,2\n1999,1,1,950,2\n2000,1,1,12663,2\n",
    "unlabelled total": "Year,Catch\n1998,9638\n1999,950\n2000,12663\n,23251\n",
    "years across with a total": "Landings\n,1998,1999,2000,Total\nTAC,5,5,5,15\nCatch (t),9638,950,12663,23251\n",
    "parts across": "State,1998,1999,2000\nTX,9000,900,12000\nLA,638,50,663\nTotal,9638,950,12663\n",
    "parts with subtotals": (
        "Year,Gear,Catch\n1998,trawl,9000\n1998,line,638\n1998,Total,9638\n1999,trawl,950\n2000,trawl,12663\n"
    ),
    "merged heading": "Year,Catch,,\n,Net,Line,Total\n1998,9000,638,9638\n1999,900,50,950\n2000,12000,663,12663",
    "a total column by any name": "Rok,Razem,Sieci,Haki\n1998,9638,9000,638\n1999,950,900,50\n2000,12663,12000,663\n",
    "a total row by any name, with a part withheld": (
        "Port,1998,1999,2000\nNord,9000,900,12000\nSud,638,50,\nEnsemble,9638,950,12663\n"
    ),
    "a total of more than is listed": "Country,1998,1999,2000\nA,100,110,120\nB,50,60,70\nTotal,9638,950,12663\n",
    "a total for only one of the countries": (
        "Country,Gear,1998,1999,2000\nA,net,10,20,30\nA,line,5,5,5\nA,Total,9000,900,12000\nB,net,638,50,663\n"
    ),
    "subtotals by any name": (
        "Port,1998,1999,2000\nA,5000,400,6000\nB,4000,500,6000\nLeste,9000,900,12000\n"
        "C,600,20,600\nD,38,30,63\nOeste,638,50,663\n"
    ),
    "a scale column": "Year,Unit,Scale,Value\n1998,kg,Million,9.638\n1999,kg,Million,0.95\n2000,kg,Million,12.663",
    "a scale that changes nothing": "Year,UNIT_MULT,Tonnes\n1998,0,9638\n1999,0,950\n2000,0,12663\n",
    "another script": "単位：千トン\n年,漁獲量\n1998年,9.638\n1999年,0.95\n2000年,12.663\n",
    "years over quarters": (
        ",1998,,,,1999,,,,2000,,,\n,I,II,III,IV,I,II,III,IV,I,II,III,IV\nCod,9000,600,30,8,900,20,20,10,12000,600,60,3\n"
    ),
    "row names from R": '"","year","ct"\n"1",1998,9638\n"2",1999,950\n"3",2000,1.2663e4\n',
    "repeated headings": "Year,Catch\n1998,9638\nYear,Catch\n1999,950\n\n\n2000,12663\n",
    "legacy code page": "Год;Вылов\r1998;9638\r1999;950\r2000;12663\r".encode("cp1251"),
    "workbook": workbook(
        About=[["Landings of 2001"]],
        Data=[[], [None, "Year", "Catch (kt)"], [None, 1998, 9.638], [None, 1999, 0.95], [None, 2000, 12.663]],
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_file(read, kind):
    assert read(KINDS[kind]) == ANSWER
    assert "1998 to 2000" in read.said and "total 23,251 t" in read.said


def test_it_says_what_it_assumed_and_summed(read):
    read(KINDS["parts with subtotals"])
    assert "assumed" in read.said and "summed over Gear" in read.said and "incomplete: '1999', '2000'" in read.said


def test_a_stock_typed_in_two_ways_is_one(read):
    assert read("Stock,Year,Catch\nNorth,1998,1\nNORTH,1999,2\nSouth,1999,3\n", where={"Stock": "NORTH"}) == {
        1998: 1,
        1999: 2,
    }


def test_rows_under_a_merged_name_are_not_lost(read):
    with pytest.raises(abm.InputError, match="row 3: Species is blank"):
        read("Species,Year,Catch\nCod,2001,10\n,2002,20\nLing,2001,11\n", where={"Species": "Cod"})


def test_pounds(read):
    assert read("Year,Landings (1000 lbs)\n2000,1000\n") == {2000: 453.59237}


def test_a_factor_to_whole_weight(read):
    assert read("Year,Tails (kg)\n2000,1000\n", unit="1.6 kg") == {2000: 1.6}


def test_catches_that_look_like_years(read):
    assert read("Catch,Year\n2001,1950\n2002,1951\n2003,1952\n") == {1950: 2001, 1951: 2002, 1952: 2003}


DOUBTFUL = {
    "two stocks": (
        "Stock,Year,Catch\nA,1998,1\nB,1999,2\n",
        ["Stock", "--where"],
        {"where": {"stock": "a"}},
        {1998: 1},
    ),
    "two species across": (
        "Species,1998,1999\nCod,1,2\nLing,3,4\n",
        ["Species", "--where"],
        {"where": {"Species": "Ling"}},
        {1998: 3, 1999: 4},
    ),
    "unknown grouping": (
        "Boat,Year,Catch\nA,1998,1\nB,1998,2\n",
        ["Boat", "--sum", "row 3"],
        {"sum": ["Boat"]},
        {1998: 3},
    ),
    "missing year": (
        "Year,Catch\n1998,1\n2000,3\n",
        ["1999", "--missing"],
        {"missing": "interpolate"},
        {1998: 1, 1999: 2, 2000: 3},
    ),
    "blank catch": (
        "Year,Catch\n1998,1\n1999,NA\n",
        ["1999", "row 3", "--missing"],
        {"missing": "zero"},
        {1998: 1, 1999: 0},
    ),
    "year not yet fished": ("Year,Catch,TAC\n1998,1,5\n1999,,5\n", ["1999", "--to-year"], {"to_year": 1998}, {1998: 1}),
    "year became a date": (
        "Year,Catch\nJan-00,9\nFeb-01,2\n",
        ["row 2", "date", "--dates"],
        {"dates": "fishing-year"},
        {2001: 9, 2002: 2},
    ),
    "date cell": (
        workbook(S=[["Year", "Catch"], ["1999-2000", 1], [datetime.date(2000, 1, 1), 2]]),
        ["row 3", "date"],
        {"dates": "fishing-year"},
        {2000: 1, 2001: 2},
    ),
    "real dates": ("Date,Catch\n1998-03-01,1\n1998-09-01,2\n", ["date"], {"dates": "calendar"}, {1998: 3}),
    "point or thousands": ("Year;Catch\n1998;9.638\n", ["9.638", "--decimal"], {"decimal": ","}, {1998: 9638}),
    "unknown multiple": ("Year,Catch (M lb)\n1998,1\n", ["--unit"], {"unit": "million lb"}, {1998: 453.59237}),
    "unknown unit": ("Year,Catch (boxes)\n1998,2\n", ["boxes", "--unit"], {"unit": "100 kg"}, {1998: 0.2}),
    "a part beside a total": ("Year,Landings,Discards,Total\n1998,1,2,3\n", ["--column"], {"column": "4"}, {1998: 3}),
    "stocks side by side": (
        ",LIN 1,,LIN 2,\nYear,Catch,TAC,Catch,TAC\n1998,1,5,2,5\n",
        ["LIN 2 Catch"],
        {"column": "LIN 2 Catch"},
        {1998: 2},
    ),
    "nested areas": (
        "Year,Area,Catch\n1998,27.4,9\n1998,27.4.a,5\n",
        ["within", "--where"],
        {"where": {"Area": "27.4"}},
        {1998: 9},
    ),
    "coded species": (
        "Year,Area,Species code,Catch\n1998,A,101,1\n1998,B,202,2\n",
        ["--where"],
        {"where": {"Species code": 101}},
        {1998: 1},
    ),
    "a minor column": (
        "Year,Trawl,Fleet B,Other landings\n1998,90,8,2\n",
        ['give --column Trawl --column "Fleet B" --column "Other landings"'],
        {"column": ["Trawl", "Fleet B", "Other landings"]},
        {1998: 100},
    ),
    "a total among unknown parts": (
        "Hafen,Year,Catch\nA,1998,5\nB,1998,2\nAlle,1998,7\nA,1999,6\nB,1999,3\nAlle,1999,9\n",
        ['give --where "Hafen=Alle" for the one that is their sum'],
        {"where": {"Hafen": "Alle"}},
        {1998: 7, 1999: 9},
    ),
    "a rounded total": (
        "Area (kt),2001,2002\nNorth,1.2,1.4\nSouth,0.4,0.6\nEast,0.3,0.3\nI alt,2.0,2.2\n",
        ['give --where "Area (kt)=I alt" if it is their total'],
        {"where": {"Area (kt)": "I alt"}},
        {2001: 2000, 2002: 2200},
    ),
    "a rounded total as a column": (
        "Year,North,South,East,Samtals\n2001,12,4,3,20\n2002,14,6,3,22\n",
        ["give --column Samtals "],
        {"column": "Samtals"},
        {2001: 20, 2002: 22},
    ),
    "a part that is nearly half": (
        "Country,2001,2002,2003\nA,330.1,335.2,352.3\nB,328.4,331.0,310.9\nC,3.5,1.8,2.1\n",
        ["'A' is close to the sum", "--sum Country"],
        {"sum": ["Country"]},
        {2001: 662, 2002: 668, 2003: 665.3},
    ),
    "even shares": (
        "Area,2001,2002,2003\nNorth,1,2,3\nSouth,1,2,3\n",
        ["--sum Area"],
        {"sum": ["Area"]},
        {2001: 2, 2002: 4, 2003: 6},
    ),
    "a multiple cut short": ("Year,Aflamagn þúsd. tonn\n1998,2\n", ["--unit"], {"unit": "kt"}, {1998: 2000}),
    "an unknown multiple in a heading": ("Year,Catch ribu tonnes\n1998,2\n", ["--unit"], {"unit": "kt"}, {1998: 2000}),
    "an unknown unit in a heading": ("Year,Catch in piculs\n1998,2\n", ["--unit"], {"unit": "t"}, {1998: 2}),
    "a scale under the table": ("Year,Catch (t)\n1998,2\nValues x 1000\n", ["1000"], {"unit": "kt"}, {1998: 2000}),
    "a power of ten": ("Year,UNIT_MULT,Tonnes\n1998,3,2\n", ["may be a scale"], {"unit": "kt"}, {1998: 2000}),
    "an unknown multiple in a title": (
        "Połowy w tys. t\nRok,Dorsz\n1998,2\n",
        ["--unit"],
        {"unit": "kt"},
        {1998: 2000},
    ),
    "an unknown language": ("Ezer mázsa\nÉv,Fogás\n1998,2\n", ["Ezer"], {"unit": "100 t"}, {1998: 200}),
    "a bare multiple": ("In thousands\nYear,Catch (kg)\n1998,2\n", ["thousands"], {"unit": "t"}, {1998: 2}),
    "weight beside value": (
        ",1998,,1999,\n,Mengde,Verdi,Mengde,Verdi\nCod,5,70,6,80\n",
        ["subheading", "Verdi"],
        {"where": {"subheading": "Mengde"}},
        {1998: 5, 1999: 6},
    ),
    "stacked tables": (
        "Cod\nPort (t),1998,1999\nA,5,6\nLing\nPort (t),1998,1999\nB,1,2\n",
        ["'Cod', 'Ling'"],
        {"where": {"table name": "Ling"}},
        {1998: 1, 1999: 2},
    ),
    "which tons": ("Year,Catch (tons)\n1998,1\n", ["short", "--unit"], {"unit": "t"}, {1998: 1}),
    "two catches": (
        "Year,Reported catch,Estimated catch\n1998,1,2\n",
        ["--column"],
        {"column": "estimated"},
        {1998: 2},
    ),
    "only a quota": ("Year,TAC\n1998,1\n", ["--column", "TAC"], {"column": "TAC"}, {1998: 1}),
    "two sheets": (
        workbook(A=[["Year", "Catch"], [1998, 1], [1999, 1]], B=[["Year", "Catch"], [1998, 2], [1999, 2]]),
        ["--sheet"],
        {"sheet": "B"},
        {1998: 2, 1999: 2},
    ),
}


@pytest.mark.parametrize("kind", DOUBTFUL)
def test_a_doubt_is_named_with_the_option_that_settles_it(read, kind):
    content, words, options, answer = DOUBTFUL[kind]
    with pytest.raises(abm.InputError) as refusal:
        read(content)
    assert all(word in str(refusal.value) for word in words), refusal.value
    assert read(content, **options) == answer


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Year,Catch\n1998,1\n1998,1\n", "1998 is given twice"),
        ("Year,Catch\n1998,1\n,7\n1999,1\n", "row 3: the year is blank"),
        ("Year,Catch\n199B,7\n1999,1\n2000,1\n", "row 2: '199B' is not a year"),
        ("Year,Catch\n1998,1\n1999,about 5\n", r"row 3 \(1999\).*not a number"),
        ("Year,Catch\n1998,−4\n", "negative"),
        ("Year,Catch\n1998,9,638\n1999,950\n", "row 2 has more values"),
        ("Year,Catch (numbers)\n1998,5\n", "no column looks like"),
        ("Year,Catch (t)\n1998,5\n1999,7000 kg\n", "mixes units"),
        ("Year Landings TACC\n1979–80 1 800\n1980–81 950 990\n", "thousands mark"),
        ("Year,Catch,Notes\n2001,1,234,\n2002,987,\n", "thousands mark"),
        ("Year,Catch,Year,Landings\n1990,1,1992,3\n1991,2,1993,4\n", "second block"),
        ("Country,1990,1991\nA,10,20\nCountry,1992,1993\nA,40,50\n", "second block"),
        ("Country,1990,1991\nA,10,20\nTotal,10,20\nEstimate,11,21\n", "more than their total"),
        ("Year,Catch\n2001,100\n2002,100\n2003 prelim,200\n", "not a year"),
        ("Year,Catch\n1,5\n2,6\n", "four digits"),
        ("Cod\n1 2\n2001 2002\n1 7\n6\n10 12\n20 NA\n", "Lowestoft file of bounds"),
        ("Year,Catch (tons)\n1998,-4\n", "Whichever is meant.*negative"),
        ("Title\n1998,5\n1999,6\nYear,Catch\n", "row 4 has the headings"),
        ("1 1\n1998 2002\n1 2\n2\n5 6\n5 6 1999\n5 6 2000\n5\n5 5\n", "row 5: the year is blank"),
        ("", "empty"),
        (b"PK\x03\x04 broken", "workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_a_wrong_file_is_refused(read, content, message):
    with pytest.raises(abm.InputError, match=message):
        read(content)


def test_oversized_files_are_refused(read, monkeypatch):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = 1, 2
    book.save(saved)
    with pytest.raises(abm.InputError, match="over the limit"):
        read(saved.getvalue())
    monkeypatch.setattr("abm.base.limits.FILE_BYTES", 10)
    with pytest.raises(abm.InputError, match="over the limit"):
        read(KINDS["any order"])
