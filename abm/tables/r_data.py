"""Read the data in R's .RData, .rda and .rds files. Code and environments are stepped over, and nothing is evaluated.

The format is that of "Serialization Formats" in R Internals, versions 2 and 3, in XDR.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from abm.base import limits
from abm.base.errors import InputError

MARK = re.compile(rb"(RD[XAB][23]\r?\n)?([XB]\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n)")
MOST_DEPTH, MOST_OBJECTS = 200, 5_000_000
HAS_ATTRIBUTES, HAS_TAG, IS_LATIN_1 = 1 << 9, 1 << 10, 1 << 14
MISSING_INTEGER = -(2**31)

# R's numbers for its types.
SYMBOL, ENVIRONMENT, CHARACTERS, STRINGS, BYTE_CODE, POINTER, WEAK_REFERENCE, S4 = 1, 4, 9, 16, 21, 22, 23, 25
ALTREP, REFERENCE = 238, 255
PAIRS, PRIMITIVES, LISTS = (2, 3, 5, 6, 17), (7, 8), (19, 20)
NUMBERS = {10: ">i4", 13: ">i4", 14: ">f8", 15: ">c16", 24: "u1"}
CONSTANTS, NAMESPACES = (241, 242, 250, 251, 252, 253, 254), (247, 248, 249)
CODE_PAIRS, CODE_PAIRS_WITH_ATTRIBUTES, CODE_REFERENCE, CODE_DEFINITION = (2, 6), (239, 240), 243, 244


@dataclass(frozen=True, eq=False)
class RObject:
    """Numbers are an array, text is a list of strings, and a list is one of objects. An S4 slot is an attribute."""

    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def attribute(self, name: str) -> "RObject":
        return self.attributes.get(name, NOTHING)

    def texts(self) -> list[str]:
        return [one for one in self.value if isinstance(one, str)] if isinstance(self.value, list) else []

    def numbers(self) -> Any:
        """As floats in their own shape, with NaN for NA. Empty if it holds none."""
        if not isinstance(self.value, np.ndarray) or self.value.dtype.kind == "c":
            return np.empty(0)
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            numbers = np.where((self.value == MISSING_INTEGER) | np.isnan(self.value), np.nan, self.value)
        shape = self.attribute("dim").value
        return numbers if shape is None else numbers.reshape([int(length) for length in shape], order="F")

    def items(self) -> Iterator[tuple[str, "RObject"]]:
        """Of a list. One without a name goes by its place, from 1."""
        names = self.attribute("names").texts()
        for place, item in enumerate(self.value if isinstance(self.value, list) else ()):
            if isinstance(item, RObject):
                yield "".join(names[place : place + 1]) or str(place + 1), item

    def item(self, name: str) -> "RObject":
        return next((item for own, item in self.items() if own == name), NOTHING)


NOTHING = RObject()


def is_r_data(data: bytes) -> bool:
    return bool(MARK.match(data))


def read_r_data(data: bytes) -> RObject:
    """From the unpacked file. A workspace comes as a list of its objects."""
    mark = MARK.match(data)
    if not (mark and mark[2].startswith(b"X")):
        raise InputError("is not in R's usual binary form; save it again without ascii = TRUE or xdr = FALSE")
    reader = _Reader(data, mark.end())
    try:
        reader.take(8)  # the versions of R that wrote it and that can read it
        if mark[2].endswith(b"\3"):
            reader.take(reader.integer())  # the native encoding
        return reader.object(0)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError):
        raise InputError(f"is cut short or damaged, {reader.place:,} bytes into its R data") from None


class _Reader:
    def __init__(self, data: bytes, place: int) -> None:
        self.data, self.place = memoryview(data), place
        self.shared: list[RObject] = []  # what a later reference may point to
        self.objects_left, self.bytes_left = MOST_OBJECTS, limits.R_DATA_BYTES

    def take(self, count: int) -> memoryview:
        if not 0 <= count <= len(self.data) - self.place:
            raise ValueError
        self.place += count
        return self.data[self.place - count : self.place]

    def integer(self) -> int:
        return struct.unpack(">i", self.take(4))[0]

    def length(self) -> int:
        """Every element takes a byte at the least."""
        if not 0 <= (length := self.integer()) <= len(self.data) - self.place:
            raise ValueError
        return length

    def count(self, depth: int, objects: int = 1) -> None:
        self.objects_left -= objects
        if depth > MOST_DEPTH or self.objects_left < 0:
            excess = f"is nested over {MOST_DEPTH} deep" if depth > MOST_DEPTH else f"has over {MOST_OBJECTS:,} objects"
            raise InputError(f"{excess}; save the stock alone, with saveRDS")

    def object(self, depth: int, flags: int | None = None) -> RObject:
        self.count(depth)
        flags = self.integer() if flags is None else flags
        kind, depth = flags & 0xFF, depth + 1
        if kind in CONSTANTS:
            return NOTHING
        if kind == REFERENCE:
            return self.shared[((flags >> 8) or self.integer()) - 1]
        if kind in PAIRS:
            return self.pairs(depth, flags)
        if kind == SYMBOL:
            self.shared.append(self.object(depth))
            return self.shared[-1]
        if kind == ALTREP:
            form, state, attributes = (self.object(depth) for _ in range(3))
            return RObject(self.expanded(form.value[0].value, state), dict(attributes.items()))
        if kind in (ENVIRONMENT, *NAMESPACES):
            self.shared.append(NOTHING)
            self.integer()
            self.step_over(depth, 4 if kind == ENVIRONMENT else self.length())
            return NOTHING
        value = self.value(depth, flags)
        return RObject(value, dict(self.object(depth).items()) if flags & HAS_ATTRIBUTES else {})

    def value(self, depth: int, flags: int) -> Any:
        kind = flags & 0xFF
        if kind == CHARACTERS or kind in PRIMITIVES:
            length = self.integer()
            return "NA" if length == -1 else _text(bytes(self.take(length)), bool(flags & IS_LATIN_1))
        if kind in NUMBERS:
            return np.frombuffer(self.take(self.length() * np.dtype(NUMBERS[kind]).itemsize), NUMBERS[kind])
        if kind == STRINGS:
            return [self.object(depth).value for _ in range(self.length())]
        if kind in LISTS:
            return [self.object(depth) for _ in range(self.length())]
        if kind in (POINTER, WEAK_REFERENCE):
            self.shared.append(NOTHING)
            self.step_over(depth, 2 if kind == POINTER else 0)
        elif kind == BYTE_CODE:
            self.integer()
            self.step_over_byte_code(depth)
        elif kind != S4:
            raise ValueError
        return None

    def pairs(self, depth: int, flags: int) -> RObject:
        """A chain of them, as a named list. It is followed in a loop, since it may be long."""
        names, items = [], []
        while flags & 0xFF in PAIRS:
            self.step_over(depth, 1 if flags & HAS_ATTRIBUTES else 0)
            tag = self.object(depth).value if flags & HAS_TAG else ""
            names.append(tag if isinstance(tag, str) else "")
            items.append(self.object(depth))
            flags = self.integer()
        self.object(depth, flags)
        return RObject(items, {"names": RObject(names)})

    def expanded(self, form: Any, state: RObject) -> Any:
        """R keeps some vectors as a rule for making them."""
        if form in ("compact_intseq", "compact_realseq"):
            length, first, step = state.value.tolist()
            self.bytes_left -= 8 * abs(int(length))
            return first + step * np.arange(int(length)) if self.bytes_left >= 0 else None
        if form == "deferred_string":
            numbers = state.value[0].numbers().ravel()
            self.count(0, len(numbers))
            return [f"{number:.15g}" for number in numbers.tolist()]
        return state.value[0].value if str(form).startswith("wrap_") else None

    def step_over(self, depth: int, objects: int) -> None:
        for _ in range(objects):
            self.object(depth)

    def step_over_byte_code(self, depth: int) -> None:
        self.object(depth)
        for _ in range(self.length()):
            if (kind := self.integer()) == BYTE_CODE:
                self.step_over_byte_code(depth + 1)
            else:
                self.step_over_a_call(depth + 1, kind)

    def step_over_a_call(self, depth: int, kind: int) -> None:
        while kind in (*CODE_PAIRS, *CODE_PAIRS_WITH_ATTRIBUTES, CODE_DEFINITION):
            if kind == CODE_DEFINITION:
                _, kind = self.integer(), self.integer()
            self.step_over(depth, 2 if kind in CODE_PAIRS_WITH_ATTRIBUTES else 1)
            self.step_over_a_call(depth + 1, self.integer())
            kind = self.integer()
        if kind == CODE_REFERENCE:
            self.integer()
        else:
            self.object(depth)


def _text(data: bytes, is_latin_1: bool) -> str:
    try:
        return data.decode("latin-1" if is_latin_1 else "utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
