"""Read Stock Synthesis's forecast.ss, which is a stream of numbers in a fixed order."""

import itertools
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.tables.files import decode, read_bytes

# Numbers that have a special meaning in the file.
END_OF_LIST = -9999
END_OF_FILE = 999
YEARS_AS_A_LIST = -12345  # the forecast's ranges of years follow as a list, with a row for each purpose
RELATIVE_F_ROW = 11  # the row of that list whose years give the fleets' relative F
# How many benchmark years, forecast years and selectivity flags each version has; the newest first.
FILE_LAYOUTS = tuple(itertools.product((10, 6), (6, 4), (1, 0)))


@dataclass(frozen=True)
class Forecast:
    """The settings of a forecast.ss that bear on its harvest control rule and its recruitment."""

    f_basis: int  # 1 the SPR target, 2 MSY, 3 the biomass target, 4 recent years, 5 `f_scalar`
    year_count: int
    f_scalar: float
    relative_f_years: tuple[int, int]  # as written: 0 and under count back from the last year, and -999 is the first
    relative_f: dict[int, float]  # by fleet, where it is listed in place of those years
    rule_method: int  # 0 has no ramp; 1 and 3 ramp the catch, 2 and 4 the F; 3 and 4 put the buffer on the catch
    ramp_top: float  # the spawning output above which F is constant, as a share of the anchor
    ramp_bottom: float  # the share under which fishing stops
    ramp_anchor: int  # 1 is B0 and 3 is B_MSY; any other is the benchmarks' unfished spawning output
    buffers: dict[int, float]  # multipliers of the catch or F, each from its year on
    has_constant_recruits: bool
    fixed_catch_years: frozenset[int]
    unsupported: tuple[str, ...]  # what it has that a scenario's rule does not, in words


class _NumberStream:
    """The numbers of a file, taken in turn. Each method raises ValueError where the file is not as expected."""

    def __init__(self, words: Iterable[str]) -> None:
        self._words = iter(words)

    def number(self) -> float:
        return float(next(self._words, ""))

    def numbers(self, count: int) -> list[float]:
        return [self.number() for _ in range(count)]

    def choice(self, *allowed: int) -> int:
        """Return the next number, which must be among those allowed."""
        return allowed[allowed.index(int(self.number()))]

    def rows(self, width: int) -> list[list[float]]:
        """Return the rows of a list, up to the row that marks its end."""
        rows: list[list[float]] = []
        while True:
            row = self.numbers(width)
            if row[0] == END_OF_LIST:
                return rows
            rows.append(row)


def read_forecast_beside(report_path: Path, report_forecast_length: int) -> Forecast | None:
    """Return the forecast.ss in a report's folder; or None if it is absent, unreadable, or asks for no forecast.

    `report_forecast_length` is the years of the report's forecast, which has one year even if none was asked for.
    """
    try:
        files = sorted(report_path.parent.iterdir())
    except OSError:
        return None
    path = next((file for file in files if file.name.casefold() == "forecast.ss"), None)
    if path is None:
        return None
    try:
        lines = decode(read_bytes(path), path)[0].splitlines()
    except InputError:
        lines = []
    words = [word for line in lines for word in line.partition("#")[0].split()]
    for file_layout in FILE_LAYOUTS:
        with suppress(ValueError, OverflowError):
            forecast = _parse(_NumberStream(words), *file_layout)
            if forecast or report_forecast_length <= 1:
                return forecast
    warn(f"{path}: is not a forecast as version 3.30 lays it out, so its control rule is left out")
    return None


def _parse(stream: _NumberStream, benchmark_years: int, forecast_years: int, selectivity_flags: int) -> Forecast | None:
    """Read the whole file as one of the FILE_LAYOUTS. Return None if it asks for no forecast."""
    _skip_benchmarks(stream, benchmark_years)
    f_basis = stream.choice(-1, 0, 1, 2, 3, 4, 5)
    if f_basis <= 0:
        return None
    year_count, f_scalar, first_year = stream.numbers(3)
    if first_year == YEARS_AS_A_LIST:
        relative_f_years = next((row[2:] for row in stream.rows(4) if row[0] == RELATIVE_F_ROW), [0, 0])
    else:
        relative_f_years = stream.numbers(forecast_years - 1 + selectivity_flags)[1:3]

    rule_method = stream.choice(0, 1, 2, 3, 4)
    ramp_top, ramp_bottom = stream.numbers(2)
    protection_level = stream.number() if ramp_bottom < 0 else 0
    buffer = stream.number()
    buffers = {0: buffer} if buffer >= 0 else {int(year): value for year, value in stream.rows(2)}
    _, _, recruitment_option, _, ramp_anchor, _, implementation_error, *_ = stream.numbers(10)

    lists_relative_f = stream.choice(1, 2) == 2
    stream.choice(2, 3, 5, 6)  # the unit of the caps and allocations
    relative_f = {int(fleet): share for _, fleet, share in stream.rows(3)} if lists_relative_f else {}
    catch_caps = stream.rows(2) + stream.rows(2)  # by fleet, and by area
    group_count = int(max((group for _, group in stream.rows(2)), default=0))
    allocations = stream.rows(group_count + 1) if group_count > 0 else []
    each_catch_has_a_unit = stream.number() == -1
    fixed_catches = stream.rows(5 if each_catch_has_a_unit else 4)
    stream.choice(END_OF_FILE)

    features = {
        "a protection level": protection_level > 0,
        "caps on catches": any(cap > 0 for _, cap in catch_caps),
        "allocations among groups of fleets": bool(allocations),
        "implementation error": implementation_error > 0,
    }
    return Forecast(
        f_basis=f_basis,
        year_count=int(year_count),
        f_scalar=f_scalar,
        relative_f_years=(int(relative_f_years[0]), int(relative_f_years[1])),
        relative_f=relative_f,
        rule_method=rule_method,
        ramp_top=ramp_top,
        ramp_bottom=abs(ramp_bottom),
        ramp_anchor=int(ramp_anchor),
        buffers=buffers,
        has_constant_recruits=recruitment_option >= 2,
        fixed_catch_years=frozenset(int(row[0]) for row in fixed_catches),
        unsupported=tuple(feature for feature, is_present in features.items() if is_present),
    )


def _skip_benchmarks(stream: _NumberStream, benchmark_years: int) -> None:
    benchmark_option = stream.choice(0, 1, 2, 3)
    msy_option = stream.choice(0, 1, 2, 3, 4, 5)
    if msy_option == 5:  # maximum economic yield, with its unit and each fleet's costs
        stream.number()
        stream.rows(4)
    target_count = 3 if benchmark_option == 3 else 2
    stream.numbers(target_count + benchmark_years)
    stream.choice(0, 1, 2)
