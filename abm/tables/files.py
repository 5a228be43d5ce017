"""Read a user's file as bytes or text, whatever program saved it."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from abm.base import limits
from abm.base.errors import InputError
from abm.base.files import user_path
from abm.tables.r_data import is_r_data

CHUNK_BYTES = 2**18
PACKED: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY&SY": bz2.open, rb"\xfd7zXZ\0": lzma.open}
USUAL_CODE_PAGES = ("cp1252", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gb18030", "big5")
# UTF-32 first: its little-endian mark begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with user_path(path).open("rb") as file:
            data = _up_to(limits.FILE_BYTES, file)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{path}: over the limit of {limits.FILE_BYTES // 10**6} MB; cut it to the rows needed")
    return data


def unpacked(data: bytes, path: Path) -> bytes:
    """The content of a gzip, bzip2 or xz file, within a limit; any other's as it is."""
    opener = next((opener for mark, opener in PACKED.items() if re.match(mark, data)), None)
    if opener is None:
        return data
    try:
        with opener(io.BytesIO(data)) as file:
            opening = file.read(CHUNK_BYTES)
            limit = limits.R_DATA_BYTES if is_r_data(opening) else limits.FILE_BYTES
            content = _up_to(limit, file, opening)
    except (OSError, EOFError, MemoryError, zlib.error, lzma.LZMAError):
        raise InputError(f"{path}: cannot be unpacked; it is cut short or damaged") from None
    if len(content) > limit:
        raise InputError(f"{path}: over the limit of {limit // 10**6} MB once unpacked")
    return content


def _up_to(limit: int, file: BinaryIO, opening: bytes = b"") -> bytes:
    """Its content, or else a little more than the limit. A device or a pipe may have no end."""
    chunks = iter(lambda: file.read(CHUNK_BYTES), b"")
    return b"".join([opening, *islice(chunks, limit // CHUNK_BYTES + 1)])


def decode(data: bytes, path: Path) -> tuple[str, str | None]:
    """The text, with plain newlines, and the code page if one had to be guessed."""
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    guess = None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path}: is not valid {encoding.upper()} text; save it again as UTF-8") from None
        guess = _code_page(data)
        text = data.decode(guess, errors="replace")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return re.sub(r"\r+\n|\r", "\n", text), guess


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly-ASCII UTF-16 has a zero in every other byte."""
    even, odd = data[::2].count(0), data[1::2].count(0)
    if abs(even - odd) <= len(data) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _code_page(data: bytes) -> str:
    # Accents scattered among Latin letters are too little for detection to go on, and nearly always Windows-1252.
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", data)))
    if 2 * in_runs <= len(re.findall(rb"[\x80-\xff]", data)):
        return "cp1252"
    import charset_normalizer  # slow to import, and seldom needed

    best = charset_normalizer.from_bytes(data, cp_isolation=list(USUAL_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
