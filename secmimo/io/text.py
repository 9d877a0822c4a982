"""Decoding a text file, whichever program and system saved it."""

import codecs
from typing import NamedTuple

from secmimo.errors import InputError
from secmimo.io.atomic import FilePath

MIB = 2**20
MAX_TEXT_BYTES = 32 * MIB

_BYTE_ORDER_MARKS = {  # UTF-32 first, as its mark begins like that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_END_OF_FILE_MARK = "\x1a"  # Ctrl-Z, which the `copy` command of Windows appends


class DecodedText(NamedTuple):
    """The contents of a text file.

    Attributes:
        text: With plain newlines, and without a byte-order mark.
        first_guessed_line: None for a file in Unicode. A file in a legacy code page is read as
            Latin-1, and this is the first line whose letters that guess may have changed.
    """

    text: str
    first_guessed_line: int | None


def read_text(path: FilePath, max_bytes: int = MAX_TEXT_BYTES) -> DecodedText:
    """The text of a file in UTF-8, UTF-16, UTF-32 or a legacy code page. It must not be empty."""
    with open(path, "rb") as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(f"{path}: is past the limit of {max_bytes // MIB} MiB for a text file")

    encoding = _detect_encoding(data)
    first_guessed_line = None
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path}: is not text, or is {encoding.upper()} cut short") from None
        text = data.decode("latin-1")
        first_guessed_line = data.count(b"\n", 0, error.start) + 1
    if "\0" in text:
        raise InputError(f"{path}: is a binary file, not text")

    text = text.lstrip("\ufeff").removesuffix(_END_OF_FILE_MARK)
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise InputError(f"{path}: is empty")
    return DecodedText(text, first_guessed_line)


def _detect_encoding(data: bytes) -> str:
    """The Unicode encoding that the first bytes show, or else UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte of its first character.
    if data[:2].count(0) == 1:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8"
