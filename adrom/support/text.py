"""Text files as editors and spreadsheets save them."""

import codecs
from pathlib import Path

from fom.errors import InputError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """The encoding that a file's first bytes show, and otherwise UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head[:64]:  # UTF-16 with no mark: ASCII text has a zero in every other byte
        return "utf-16-le" if head.index(b"\0") % 2 else "utf-16-be"
    return "utf-8-sig"


def read_text(path: Path, errors: str = "strict") -> str:
    """A file's text, with every line ending as a newline. `errors` is as in `bytes.decode`."""
    content = path.read_bytes()
    try:
        text = content.decode(detect_encoding(content), errors)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: byte {content[error.start]:#04x} is not valid "
            f"{error.encoding}. Save the file as UTF-8"
        ) from None
    text = text.replace("\xa0", " ")  # no-break spaces come with text copied from a web page
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
