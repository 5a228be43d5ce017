import bz2
import gzip
import lzma
import random

import numpy as np
import pytest
from small_r import NULL, R, flsam, flstock, ints, rds, sam, serialised, workspace

import abm
from abm.base import limits
from abm.tables.r_data import read_r_data

SYMBOL = ints(1, 9, 1) + b"x"
ENVIRONMENT = ints(4, 0, 253) + NULL * 3
CALL = ints(244, 0, 6) + NULL + ints(0, 2 << 8 | 255) + ints(243, 0)  # defines itself, and refers to a symbol
BYTE_CODE = ints(21, 1) + serialised([1.0]) + ints(2) + CALL + ints(14) + serialised([2.0])
CLOSURE = ints(3 | 1 << 10) + ENVIRONMENT + NULL + BYTE_CODE


def altrep(form, state):
    return ints(238, 2, 1, 9, len(form)) + form.encode() + NULL + state + NULL


def test_code_is_stepped_over_and_references_are_kept():
    items = (
        SYMBOL,
        CLOSURE.replace(ints(2 << 8 | 255), ints(1 << 8 | 255)),
        ints(22) + NULL * 2,
        ints(1 << 8 | 255),
        [7.0],
    )
    read = read_r_data(rds(items)).value
    assert (read[3].value, read[4].numbers().tolist()) == ("x", [7.0])


def test_vectors_that_r_keeps_as_a_rule_are_expanded():
    years = altrep("compact_intseq", serialised([3.0, 2001, 1]))
    assert read_r_data(rds(years)).numbers().tolist() == [2001, 2002, 2003]
    assert read_r_data(rds(altrep("deferred_string", ints(2) + years + NULL))).texts() == ["2001", "2002", "2003"]
    assert read_r_data(rds(altrep("wrap_real", ints(2) + serialised([0.5]) + NULL))).numbers().tolist() == [0.5]
    assert not read_r_data(rds(altrep("compact_intseq", serialised([1e15, 1, 1])))).numbers().size


def test_arrays_are_by_column_and_na_is_nan():
    matrix = ints(13 | 1 << 9, 4, 1, 2, -(2**31), 4, 2 | 1 << 10, 1, 9, 3) + b"dim" + serialised([2, 2]) + NULL
    np.testing.assert_array_equal(read_r_data(rds(matrix)).numbers(), [[1, np.nan], [2, 4]])


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_any_packing_and_any_name_will_do(tmp_path, pack):
    (tmp_path / "a.RData").write_bytes(pack(rds(flstock())))
    assert abm.load(tmp_path / "a.RData").name == "a"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (rds(ints(19, 1) * 5000), "nested over"),
        (rds(ints(14, 2**31 - 1)), "cut short or damaged"),
        (b"RDA3\nA\n3\n262658\n", "ascii = TRUE"),
        (workspace(x=R([1.0], {})), "no FLStock and no fit of SAM"),
        (gzip.compress(rds(np.zeros(200_000))), "over the limit of 1 MB once unpacked"),
        (b"\x89PNG\0\0\1\2" * 9, "FLStock or a fit of SAM"),
        (b"year,catch\n2001,5\n", "fishabm new"),
    ],
    ids=range(7),
)
def test_what_cannot_be_read_gets_one_line(fishabm, tmp_path, monkeypatch, content, words):
    monkeypatch.setattr(limits, "R_DATA_BYTES", 10**6)
    (tmp_path / "a.rds").write_bytes(content)
    fishabm("run a.rds").refused("a.rds", words)


@pytest.mark.parametrize("objects", [{"a": flstock({"stock.n": np.full((5, 20), np.nan)}), "b": flsam()}, {"a": sam()}])
@pytest.mark.parametrize("trials", [24, pytest.param(120, marks=pytest.mark.slow)])
def test_a_damaged_file_is_read_or_refused(tmp_path, objects, trials):
    whole, chance, refused = workspace(code=CLOSURE, **objects), random.Random(1), 0
    structure = [place for place in range(len(whole) - 4) if whole[place : place + 2] == b"\0\0"]
    for _ in range(trials):
        damaged = bytearray(whole[: chance.choice([len(whole)] * 9 + [chance.randrange(len(whole))])])
        for place in (chance.choice(structure) + chance.randrange(4), chance.randrange(len(whole))):
            damaged[place : place + 1] = bytes([chance.choice([0, 1, 127, 255, chance.randrange(256)])])
        (tmp_path / "a.rda").write_bytes(damaged)
        try:
            abm.load(tmp_path / "a.rda")
        except abm.InputError:
            refused += 1
    assert trials / 6 < refused < trials
