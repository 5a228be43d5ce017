"""Generated catch files: any ordinary one reads back exactly, and no other gives a traceback."""

import csv
import io
from decimal import Decimal

from hypothesis import strategies as st
from searches import for_any
from small_workbook import workbook

import abm


@st.composite
def written_histories(draw):
    first = draw(st.integers(1880, 2020))
    amounts = draw(st.lists(st.integers(0, 10**9).map(lambda n: Decimal(n) / 100), min_size=2, max_size=12))
    unit, tonnes = draw(
        st.sampled_from(
            [("", "1"), (" (t)", "1"), (" in kg", "0.001"), (", thousand tonnes", "1000"), (" [lb]", "0.00045359237")]
        )
    )
    point, group = draw(
        st.sampled_from([(".", ""), (".", ","), (".", " "), (".", "'"), (",", ""), (",", "."), (",", "\u00a0")])
    )
    label = draw(st.sampled_from(["{y}", "{x}-{short:02}", "{x}/{y}", "{x}/{short:02}"]))
    mark = draw(st.sampled_from(["", "*", "†"]))
    records = [
        [
            label.format(x=first + i - 1, y=first + i, short=(first + i) % 100),
            f"{amount:,.2f}".translate({44: group, 46: point}) + mark * (i == 1),
            "500",
        ]
        for i, amount in enumerate(amounts)
    ]
    rows = [
        [
            draw(st.sampled_from(["Year", "Fishing year", "Année"])),
            draw(st.sampled_from(["Catch", "Landings"])) + unit,
            "TAC",
        ],
        *draw(st.permutations(records)),
    ]
    rows = [
        row[: draw(st.shared(st.integers(2, 3), key="width"))]
        for row in rows + [["Total", "1", "2"]] * draw(st.booleans())
    ]
    if draw(st.booleans()):
        rows = list(map(list, zip(*rows, strict=True)))
    rows = [["Table 1: Our fishery"], []] * draw(st.booleans()) + rows + [[], ["Source: returns"]] * draw(st.booleans())
    separator, text = draw(st.sampled_from([",", ";", "\t", "aligned", "xlsx"])), io.StringIO()
    if separator == "aligned":
        text.write("\n".join("".join(cell.ljust(30) for cell in row) for row in rows))
    elif separator != "xlsx":
        csv.writer(text, delimiter=separator, lineterminator=draw(st.sampled_from(["\n", "\r\n"]))).writerows(rows)
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    content = workbook(Data=rows) if separator == "xlsx" else text.getvalue().encode(encoding)
    return content, {first + i: float(amount * Decimal(tonnes)) for i, amount in enumerate(amounts)}


@for_any(history=written_histories, quick_examples=25, search_factor=12)
def test_a_history_in_any_ordinary_form_reads_back_exactly(read, history):
    assert read(history[0]) == history[1]


PIECES = [
    *',;\t|"\n\n\n -/.*',
    "  ",
    "Year",
    "Catch",
    "State",
    "Stock",
    "Total",
    "1998",
    "1999",
    "2000-01",
    "5",
    "1,234",
    "kg",
    "Unit",
    "1e99",
    "٣",
]


def noise():
    return st.binary() | st.lists(st.sampled_from(PIECES), max_size=40).map("".join).map(str.encode)


@for_any(content=noise, quick_examples=25, search_factor=12)
def test_arbitrary_bytes_are_read_or_refused(content, tmp_path):
    path = tmp_path / "noise"
    path.write_bytes(content)
    readers = [
        lambda: abm.read_catch(path, missing="zero", dates="calendar").catch_t.tolist(),
        lambda: abm.read_catch(path).catch_t.tolist(),
        lambda: abm.load("lynx-hare", {"observations.file": path}).observations,
        lambda: abm.fit("orange-roughy", index=path).values,
        lambda: abm.load(path).name,
    ]
    for reader in readers:
        try:
            assert reader()
        except abm.InputError as refusal:
            assert str(refusal)
