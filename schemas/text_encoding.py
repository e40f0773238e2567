"""Detects the encoding of text files, however people and their editors have saved them."""

import codecs
import io
import re
from collections.abc import Iterator

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UTF_8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]")


class FileError(ValueError):
    """An operator's file cannot be used. The caller adds the file's name."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(f"line {line}: {message}" if line else message)


def marked_encoding(data: bytes) -> str | None:
    """Returns the encoding that a byte-order mark shows, or the zero bytes of UTF-16, if any."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def encoding_of(data: bytes) -> str:
    """Returns the marked encoding, or else UTF-8 if that decodes, or else Windows-1252."""
    if marked := marked_encoding(data):
        return marked
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for at in range(0, len(data), 2**20):
            decoder.decode(data[at : at + 2**20])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        # Some UTF-8 among other bytes is a damaged file, which Latin-1 would garble silently.
        return "utf-8" if _UTF_8_LETTER.search(data) else "cp1252"
    return "utf-8"


def lines_of(data: bytes) -> Iterator[str]:
    """Decodes the lines one at a time. Each ends in a line feed, whatever the file used."""
    encoding = encoding_of(data)
    try:
        yield from io.TextIOWrapper(io.BytesIO(data), encoding)
    except UnicodeError as error:
        raise FileError(f"this is not {encoding} text; save the file as UTF-8") from error


def is_xml(data: bytes) -> bool:
    """Tells whether a file begins with `<`, in any of the encodings."""
    return data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")
