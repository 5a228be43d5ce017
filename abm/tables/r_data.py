"""Read the data in R's .RData, .rda and .rds files. Code and environments are skipped, and nothing is evaluated.

The format is that of "Serialization Formats" in R Internals, versions 2 and 3, in XDR (big-endian binary). Each object
starts with an integer of flags, whose lowest byte is its type.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from abm.base import limits
from abm.base.errors import InputError

# The start of a file. Group 1 is a workspace's first line, such as "RDX3\n". Group 2 is the form (X for XDR, B for
# native binary, A for ASCII) and the version, such as "X\n\0\0\0\3".
HEADER = re.compile(rb"(RD[XAB][23]\r?\n)?([XB]\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n)")
MOST_DEPTH = 200
MOST_OBJECTS = 5_000_000
MISSING_INTEGER = -(2**31)  # R's NA
BYTES_PER_NUMBER = 8

# The bits of an object's flags.
TYPE_BITS = 0xFF
HAS_ATTRIBUTES = 1 << 9
HAS_TAG = 1 << 10
IS_LATIN_1 = 1 << 14

# R's numbers for its types.
SYMBOL = 1
ENVIRONMENT = 4
CHARACTERS = 9  # a single string
STRINGS = 16  # a vector of strings
BYTE_CODE = 21
POINTER = 22
WEAK_REFERENCE = 23
S4 = 25
ALTREP = 238  # a vector that is stored as a rule for making it
REFERENCE = 255  # to an object read earlier
PAIR_LISTS = (2, 3, 5, 6, 17)  # a pair list, a closure, a promise, a call, and `...`
PRIMITIVES = (7, 8)  # built-in functions, stored by name
LISTS = (19, 20)  # a list, and a vector of expressions
NUMBER_DTYPES = {10: ">i4", 13: ">i4", 14: ">f8", 15: ">c16", 24: "u1"}  # logical, integer, real, complex, raw
CONSTANTS = (241, 242, 250, 251, 252, 253, 254)  # objects with no content, such as NULL and the global environment
NAMESPACES = (247, 248, 249)  # environments that are stored by name

# The types within byte code.
CODE_PAIRS = (2, 6)
CODE_PAIRS_WITH_ATTRIBUTES = (239, 240)
CODE_REFERENCE = 243
CODE_DEFINITION = 244


@dataclass(frozen=True, eq=False)
class RObject:
    """A value from R, with its attributes. The slots of an S4 object are attributes too.

    The value is a flat array for numbers, a list of strings for text, and a list of `RObject` for a list.
    """

    value: Any = None
    attributes: dict[str, "RObject"] = field(default_factory=dict)

    def attribute(self, name: str) -> "RObject":
        """Return the attribute or slot of this name, or an empty object if there is none."""
        return self.attributes.get(name, NOTHING)

    def texts(self) -> list[str]:
        """Return the strings of a character vector, or an empty list for any other object."""
        if not isinstance(self.value, list):
            return []
        return [element for element in self.value if isinstance(element, str)]

    def numbers(self) -> Any:
        """Return an array of floats with the axes that it has in R, and NaN for NA.

        The array is empty if the object holds no real numbers.
        """
        if not isinstance(self.value, np.ndarray) or self.value.dtype.kind == "c":
            return np.empty(0)
        with np.errstate(invalid="ignore"):  # R's NA is a signalling NaN
            numbers = np.where((self.value == MISSING_INTEGER) | np.isnan(self.value), np.nan, self.value)
        shape = self.attribute("dim").value
        if shape is None:
            return numbers
        return numbers.reshape([int(length) for length in shape], order="F")

    def items(self) -> Iterator[tuple[str, "RObject"]]:
        """Yield the name and object of each item of a list. An item without a name goes by its position, from 1."""
        names = self.attribute("names").texts()
        if not isinstance(self.value, list):
            return
        for position, item in enumerate(self.value):
            if isinstance(item, RObject):
                name = names[position] if position < len(names) else ""
                yield name or str(position + 1), item

    def item(self, name: str) -> "RObject":
        """Return the first item of a list that has this name, or an empty object if there is none."""
        return next((item for item_name, item in self.items() if item_name == name), NOTHING)


NOTHING = RObject()


def is_r_data(data: bytes) -> bool:
    """Return whether these decompressed bytes start as R's data files do."""
    return bool(HEADER.match(data))


def read_r_data(data: bytes) -> RObject:
    """Return the object that a decompressed file holds. A workspace comes as a named list of its objects."""
    header = HEADER.match(data)
    if not (header and header[2].startswith(b"X")):
        raise InputError("is not in R's usual binary form; save it again without ascii = TRUE or xdr = FALSE")
    reader = _Reader(data, header.end())
    try:
        reader.read_bytes(8)  # the versions of R that wrote it and that can read it
        if header[2].endswith(b"\3"):
            reader.read_bytes(reader.read_integer())  # version 3 names the native encoding
        return reader.read_object(depth=0)
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError):
        raise InputError(f"is cut short or damaged, {reader.offset:,} bytes into its R data") from None


class _Reader:
    """A cursor that reads R's objects in turn, and raises ValueError where the bytes make no sense.

    Throughout, `depth` is how deeply the object at the cursor is nested.
    """

    def __init__(self, data: bytes, offset: int) -> None:
        self.data = memoryview(data)
        self.offset = offset
        self.reference_targets: list[RObject] = []  # what a later reference may point to
        self.objects_left = MOST_OBJECTS
        self.expansion_bytes_left = limits.R_DATA_BYTES

    def read_bytes(self, count: int) -> memoryview:
        if not 0 <= count <= len(self.data) - self.offset:
            raise ValueError
        self.offset += count
        return self.data[self.offset - count : self.offset]

    def read_integer(self) -> int:
        return struct.unpack(">i", self.read_bytes(4))[0]

    def read_length(self) -> int:
        """Read the length of a vector. It cannot exceed the bytes left, since every element takes at least a byte."""
        length = self.read_integer()
        if not 0 <= length <= len(self.data) - self.offset:
            raise ValueError
        return length

    def count_against_limits(self, depth: int, objects: int = 1) -> None:
        """Count more objects as read, and refuse a file that has too many or nests them too deeply."""
        self.objects_left -= objects
        if depth > MOST_DEPTH or self.objects_left < 0:
            excess = f"is nested over {MOST_DEPTH} deep" if depth > MOST_DEPTH else f"has over {MOST_OBJECTS:,} objects"
            raise InputError(f"{excess}; save the stock alone, with saveRDS")

    def read_object(self, depth: int, flags: int | None = None) -> RObject:
        """Read an object with its attributes. `flags` is given if the caller has already read them."""
        self.count_against_limits(depth)
        if flags is None:
            flags = self.read_integer()
        kind = flags & TYPE_BITS
        depth += 1
        if kind in CONSTANTS:
            return NOTHING
        if kind == REFERENCE:
            target = (flags >> 8) or self.read_integer()  # counts from 1, and is packed into the flags if it fits
            return self.reference_targets[target - 1]
        if kind in PAIR_LISTS:
            return self.read_pair_list(depth, flags)
        if kind == SYMBOL:
            symbol = self.read_object(depth)
            self.reference_targets.append(symbol)
            return symbol
        if kind == ALTREP:
            class_info = self.read_object(depth)
            state = self.read_object(depth)
            attributes = self.read_object(depth)
            return RObject(self.expand_altrep(class_info.value[0].value, state), dict(attributes.items()))
        if kind in (ENVIRONMENT, *NAMESPACES):
            self.reference_targets.append(NOTHING)
            self.read_integer()
            # An environment has an enclosure, a frame, a hash table and attributes. A namespace has only strings.
            self.skip_objects(depth, 4 if kind == ENVIRONMENT else self.read_length())
            return NOTHING
        value = self.read_value(depth, flags)
        if flags & HAS_ATTRIBUTES:
            return RObject(value, dict(self.read_object(depth).items()))
        return RObject(value)

    def read_value(self, depth: int, flags: int) -> Any:
        """Read what comes between an object's flags and its attributes. Return None if that is not data."""
        kind = flags & TYPE_BITS
        if kind == CHARACTERS or kind in PRIMITIVES:
            length = self.read_integer()
            if length == -1:
                return "NA"
            return _decode_string(bytes(self.read_bytes(length)), is_latin_1=bool(flags & IS_LATIN_1))
        if kind in NUMBER_DTYPES:
            dtype = np.dtype(NUMBER_DTYPES[kind])
            return np.frombuffer(self.read_bytes(self.read_length() * dtype.itemsize), dtype)
        if kind == STRINGS:
            return [self.read_object(depth).value for _ in range(self.read_length())]
        if kind in LISTS:
            return [self.read_object(depth) for _ in range(self.read_length())]
        if kind in (POINTER, WEAK_REFERENCE):
            self.reference_targets.append(NOTHING)
            if kind == POINTER:
                self.skip_objects(depth, 2)  # the object that it protects, and its tag
        elif kind == BYTE_CODE:
            self.read_integer()
            self.skip_byte_code(depth)
        elif kind != S4:
            raise ValueError
        return None

    def read_pair_list(self, depth: int, flags: int) -> RObject:
        """Read a chain of pairs as a named list. The chain may be long, so it is followed in a loop."""
        names = []
        items = []
        while flags & TYPE_BITS in PAIR_LISTS:
            if flags & HAS_ATTRIBUTES:
                self.skip_objects(depth, 1)
            tag = self.read_object(depth).value if flags & HAS_TAG else ""
            names.append(tag if isinstance(tag, str) else "")
            items.append(self.read_object(depth))
            flags = self.read_integer()
        self.read_object(depth, flags)  # the end of the chain, which is usually NULL
        return RObject(items, {"names": RObject(names)})

    def expand_altrep(self, class_name: Any, state: RObject) -> Any:
        """Return the values of a vector that R keeps as a rule, such as `1:10`, or None if it is unknown or vast."""
        if class_name in ("compact_intseq", "compact_realseq"):
            length, first, step = state.value.tolist()
            self.expansion_bytes_left -= BYTES_PER_NUMBER * abs(int(length))
            if self.expansion_bytes_left < 0:
                return None
            return first + step * np.arange(int(length))
        if class_name == "deferred_string":
            numbers = state.value[0].numbers().ravel()
            self.count_against_limits(depth=0, objects=len(numbers))
            return [f"{number:.15g}" for number in numbers.tolist()]
        if str(class_name).startswith("wrap_"):
            return state.value[0].value
        return None

    def skip_objects(self, depth: int, count: int) -> None:
        for _ in range(count):
            self.read_object(depth)

    def skip_byte_code(self, depth: int) -> None:
        """Skip a compiled function's instructions, and then each of its constants."""
        self.read_object(depth)
        for _ in range(self.read_length()):
            kind = self.read_integer()
            if kind == BYTE_CODE:
                self.skip_byte_code(depth + 1)
            else:
                self.skip_code_constant(depth + 1, kind)

    def skip_code_constant(self, depth: int, kind: int) -> None:
        """Skip a constant of byte code: a call as a chain of pairs, a reference to a call, or an ordinary object."""
        while kind in (*CODE_PAIRS, *CODE_PAIRS_WITH_ATTRIBUTES, CODE_DEFINITION):
            if kind == CODE_DEFINITION:
                self.read_integer()  # the number by which later references know it
                kind = self.read_integer()
            self.skip_objects(depth, 2 if kind in CODE_PAIRS_WITH_ATTRIBUTES else 1)  # any attributes, and the tag
            self.skip_code_constant(depth + 1, self.read_integer())
            kind = self.read_integer()
        if kind == CODE_REFERENCE:
            self.read_integer()
        else:
            self.read_object(depth)


def _decode_string(data: bytes, *, is_latin_1: bool) -> str:
    try:
        return data.decode("latin-1" if is_latin_1 else "utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
