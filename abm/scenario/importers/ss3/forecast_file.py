"""The settings of a forecast.ss, which is a stream of numbers in a fixed order."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from abm.base.errors import InputError
from abm.base.remarks import warn
from abm.tables.files import decode, read_bytes

END_OF_LIST, END_OF_FILE, YEARS_AS_A_LIST = -9999, 999, -12345
RELATIVE_F = 11  # its number in that list
# How many benchmark years, forecast years and selectivity flags a version has; the newest first.
LAYOUTS = tuple(itertools.product((10, 6), (6, 4), (1, 0)))


@dataclass(frozen=True)
class Forecast:
    basis: int  # of its F: 1 the SPR target, 2 MSY, 3 the biomass target, 4 recent years, 5 `scalar`
    years: int
    scalar: float
    mix_years: tuple[int, int]  # as written: 0 and under count back from the last year, and -999 is the first
    mix: dict[int, float]  # by fleet, where it is listed in place of those years
    method: int  # 0 has no ramp; 1 and 3 ramp the catch, 2 and 4 the F; 3 and 4 put the buffer on the catch
    top: float
    bottom: float
    buffers: dict[int, float]  # from each year on
    has_constant_recruits: bool
    anchor: int
    fixed_years: frozenset[int]
    extras: tuple[str, ...]  # what it has that a scenario's rule does not, in words


def forecast_beside(report: Path, report_years: int) -> Forecast | None:
    """None if there is none, or it asks for no forecast, or it cannot be read.

    `report_years` are those of the report's forecast, which has one even where none was asked for.
    """
    try:
        path = next((one for one in sorted(report.parent.iterdir()) if one.name.casefold() == "forecast.ss"), None)
    except OSError:
        return None
    if path is None:
        return None
    try:
        lines = decode(read_bytes(path), path)[0].splitlines()
    except InputError:
        lines = []
    words = [word for line in lines for word in line.partition("#")[0].split()]
    for layout in LAYOUTS:
        with suppress(ValueError, OverflowError):
            forecast = _read(_Numbers(iter(words)), *layout)
            if forecast or report_years <= 1:
                return forecast
    warn(f"{path}: is not a forecast as version 3.30 lays it out, so its control rule is left out")
    return None


class _Numbers:
    """Raises ValueError where the file is not as expected."""

    def __init__(self, words: Iterator[str]) -> None:
        self._words = words

    def one(self) -> float:
        return float(next(self._words, ""))

    def some(self, count: int) -> list[float]:
        return [self.one() for _ in range(count)]

    def choice(self, *allowed: int) -> int:
        return allowed[allowed.index(int(self.one()))]

    def rows(self, width: int) -> list[list[float]]:
        return list(itertools.takewhile(lambda row: row[0] != END_OF_LIST, iter(lambda: self.some(width), None)))


def _read(numbers: _Numbers, benchmark_years: int, forecast_years: int, flags: int) -> Forecast | None:
    _skip_benchmarks(numbers, benchmark_years)
    basis = numbers.choice(-1, 0, 1, 2, 3, 4, 5)
    if basis <= 0:
        return None
    years, scalar, first = numbers.some(3)
    if first == YEARS_AS_A_LIST:
        mix_years = next((row[2:] for row in numbers.rows(4) if row[0] == RELATIVE_F), [0, 0])
    else:
        mix_years = numbers.some(forecast_years - 1 + flags)[1:3]
    method, top, bottom = numbers.choice(0, 1, 2, 3, 4), numbers.one(), numbers.one()
    protection = numbers.one() if bottom < 0 else 0
    buffer = numbers.one()
    buffers = {0: buffer} if buffer >= 0 else {int(year): value for year, value in numbers.rows(2)}
    _, _, recruits, _, anchor, _, implementation_error, *_ = numbers.some(10)
    has_a_list, _ = numbers.choice(1, 2) == 2, numbers.choice(2, 3, 5, 6)
    mix = {int(fleet): share for _, fleet, share in numbers.rows(3)} if has_a_list else {}
    caps = numbers.rows(2) + numbers.rows(2)
    groups = int(max((group for _, group in numbers.rows(2)), default=0))
    allocations = numbers.rows(groups + 1) if groups > 0 else []
    fixed = numbers.rows(5 if numbers.one() == -1 else 4)
    numbers.choice(END_OF_FILE)
    extras = {
        "a protection level": protection > 0,
        "caps on catches": any(cap > 0 for _, cap in caps),
        "allocations among groups of fleets": allocations,
        "implementation error": implementation_error > 0,
    }
    return Forecast(
        basis=basis,
        years=int(years),
        scalar=scalar,
        mix_years=(int(mix_years[0]), int(mix_years[1])),
        mix=mix,
        method=method,
        top=top,
        bottom=abs(bottom),
        buffers=buffers,
        has_constant_recruits=recruits >= 2,
        anchor=int(anchor),
        fixed_years=frozenset(int(row[0]) for row in fixed),
        extras=tuple(words for words, has_it in extras.items() if has_it),
    )


def _skip_benchmarks(numbers: _Numbers, years: int) -> None:
    benchmarks, msy = numbers.choice(0, 1, 2, 3), numbers.choice(0, 1, 2, 3, 4, 5)
    if msy == 5:  # of economic yield, with its unit and each fleet's costs
        numbers.one()
        numbers.rows(4)
    numbers.some(2 + (benchmarks == 3) + years)
    numbers.choice(0, 1, 2)
