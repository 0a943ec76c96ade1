"""A user's file as text, and errors that point into it."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from attrs import frozen

from laroute.errors import InputError
from laroute.files import FileError, PathLike, file_error

MAX_FILE_BYTES = 200_000_000

_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip
# Signs that Windows-1252 would garble names: a word of another script, or damaged UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\xc2-\xc5][\x80-\xbf]")
_BINARY = {
    b"PK\x03\x04": "a workbook or a zip archive; save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF": "a PDF document",
}


def quoted(text: str) -> str:
    """The user's text for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


@frozen
class Source:
    path: Path
    text: str

    @classmethod
    def load(cls, path: PathLike) -> "Source":
        try:
            with open(os.fspath(path), "rb") as file:
                # A pipe has no size, so the read is bounded too.
                size = os.fstat(file.fileno()).st_size
                data = b"" if size > MAX_FILE_BYTES else file.read((size or MAX_FILE_BYTES) + 1)
        except (OSError, ValueError) as error:
            raise file_error(path, f"cannot read it: {getattr(error, 'strerror', None) or error}") from None
        if max(size, len(data)) > MAX_FILE_BYTES:
            raise file_error(path, f"the file is over the limit of {MAX_FILE_BYTES // 10**6} MB")
        text = _decode(path, data).lstrip("\ufeff").rstrip("\x1a")
        if not text or text.isspace():
            raise file_error(path, "the file is empty")
        return cls(Path(path), text)

    def lines(self) -> Iterator[str]:
        """Lines with their endings, one at a time, so that a refusal does not wait for the rest."""
        return (match[0] for match in _LINE.finditer(self.text))

    def error(self, cause: str, line: int | None = None) -> InputError:
        return file_error(self.path, cause, line)

    @contextmanager
    def at(self, line: int | None = None) -> Iterator[None]:
        """Add the file and the line to input errors from a block."""
        try:
            yield
        except FileError:
            raise
        except InputError as error:
            raise self.error(str(error), line) from None


def _decode(path: PathLike, data: bytes) -> str:
    for magic, kind in _BINARY.items():
        if data.startswith(magic):
            raise file_error(path, f"this is not a text file: it is {kind}")
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if not encodings and max(even, odd) > len(data[:400]) / 8:
        encodings = ["utf-16-be" if even > odd else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            continue
        if encoding == "cp1252" and _NOT_WESTERN.search(data):
            break
        if "\0" in text:
            line = text.count("\n", 0, text.index("\0")) + 1
            raise file_error(path, "there is a NUL character, so this is not a text file", line)
        return text
    raise file_error(path, "the text is neither UTF-8 nor Windows-1252; save the file as UTF-8", line)
