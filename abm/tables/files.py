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
# The function that opens each kind of compressed file, by a regular expression for the file's first bytes.
OPENERS: dict[bytes, Any] = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9]1AY&SY": bz2.open, rb"\xfd7zXZ\0": lzma.open}
USUAL_CODE_PAGES = ("cp1252", "cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "cp949", "gb18030", "big5")
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path) -> bytes:
    """Return the content of a file, or raise InputError if it cannot be read or is over the size limit."""
    try:
        with user_path(path).open("rb") as file:
            data = _read_up_to(limits.FILE_BYTES, file)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({getattr(error, 'strerror', error)})") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"{path}: over the limit of {limits.FILE_BYTES // 10**6} MB; cut it to the rows needed")
    return data


def unpacked(data: bytes, path: Path) -> bytes:
    """Return gzip, bzip2 or xz data decompressed, within a limit, and any other data as it is.

    `path` only names the file in errors.
    """
    opener = next((opener for signature, opener in OPENERS.items() if re.match(signature, data)), None)
    if opener is None:
        return data
    try:
        with opener(io.BytesIO(data)) as file:
            first_chunk = file.read(CHUNK_BYTES)
            limit = limits.R_DATA_BYTES if is_r_data(first_chunk) else limits.FILE_BYTES
            content = _read_up_to(limit, file, already_read=first_chunk)
    except (OSError, EOFError, MemoryError, zlib.error, lzma.LZMAError):
        raise InputError(f"{path}: cannot be unpacked; it is cut short or damaged") from None
    if len(content) > limit:
        raise InputError(f"{path}: over the limit of {limit // 10**6} MB once unpacked")
    return content


def _read_up_to(limit: int, file: BinaryIO, already_read: bytes = b"") -> bytes:
    """Read a file to its end, or to a little past `limit` bytes, since a device or a pipe may have no end."""
    chunks = iter(lambda: file.read(CHUNK_BYTES), b"")
    return b"".join([already_read, *islice(chunks, limit // CHUNK_BYTES + 1)])


def decode(data: bytes, path: Path) -> tuple[str, str | None]:
    """Return a file's text with plain newlines, and the name of its code page if that had to be guessed.

    `path` only names the file in errors.
    """
    marked_encoding = next((name for mark, name in BYTE_ORDER_MARKS if data.startswith(mark)), None)
    encoding = marked_encoding or _unmarked_utf16(data)
    guessed_encoding = None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{path}: is not valid {encoding.upper()} text; save it again as UTF-8") from None
        guessed_encoding = _guess_code_page(data)
        text = data.decode(guessed_encoding, errors="replace")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")  # a byte order mark, padding, and DOS's end-of-file mark
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    return re.sub(r"\r+\n|\r", "\n", text), guessed_encoding


def _unmarked_utf16(data: bytes) -> str | None:
    """Return the kind of UTF-16 that the data seem to be, if any. Mostly-ASCII text has a zero in every other byte."""
    even_zeros = data[::2].count(0)
    odd_zeros = data[1::2].count(0)
    if abs(even_zeros - odd_zeros) <= len(data) / 4:
        return None
    return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"


def _guess_code_page(data: bytes) -> str:
    # Accents scattered among Latin letters are too little for detection to go on, and nearly always Windows-1252.
    non_ascii_bytes = len(re.findall(rb"[\x80-\xff]", data))
    non_ascii_bytes_in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{3,}", data)))
    if 2 * non_ascii_bytes_in_runs <= non_ascii_bytes:
        return "cp1252"
    import charset_normalizer  # slow to import, and seldom needed

    best = charset_normalizer.from_bytes(data, cp_isolation=list(USUAL_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"
