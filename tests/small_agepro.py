"""An invented AGEPRO input file, with its bootstrap."""

STARTS = [[900, 500, 300, 400], [1100, 700, 200, 500], [1000, 600, 400, 300]]
SECTIONS = {
    "CASEID": "An invented haddock",
    "GENERAL": "2030 2034 1 4 100 1 1 0 123",
    "BOOTSTRAP": "3 1000\nC:\\Users\\Assessor\\runs\\STARTS.BSN",
    "STOCK_WEIGHT": "0 0\n0.2 0.6 1.1 1.8\n0 0 0 0",
    "SSB_WEIGHT": "-1 0",
    "MEAN_WEIGHT": "0 0\n0.4 0.8 1.3 1.9\n0 0 0 0",
    "CATCH_WEIGHT": "-3 0",
    "NATMORT": "0 0\n0.4 0.3 0.2 0.2\n0 0 0 0",
    "BIOLOGICAL": "0\n0.1\n0.25",
    "MATURITY": "0 0\n0 0.5 1 1\n0 0 0 0",
    "FISHERY": "0 0\n0.1 0.4 0.8 0.8\n0 0 0 0",
    "RECRUIT": "1000 1000 50\n3\n1\n1\n1\n1\n1\n3\n600 1000 2000",
    "HARVEST": "1 0 0 2 0\n300 0.3 0.3 400 0.3",
}


def write_input(folder, **changes):
    """A section given as None is left out."""
    sections = {keyword: rows for keyword, rows in (SECTIONS | changes).items() if rows is not None}
    text = "AGEPRO VERSION 4.25\n" + "".join(f"[{keyword}]\n{rows}\n" for keyword, rows in sections.items())
    (folder / "starts.bsn").write_text("".join("  ".join(map(str, row)) + "\n" for row in STARTS))
    (folder / "haddock.INP").write_bytes(text.replace("\n", "\r\n").encode())
    return folder / "haddock.INP"
