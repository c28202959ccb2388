"""Read text files, detecting their encoding."""

import codecs
import re
from os import PathLike
from pathlib import Path

PathName = str | PathLike[str]
MAX_BYTES = 50_000_000
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _encoding(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:4000]
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if zeros.count(0) > len(start) / 4:
            return encoding
    try:
        data.decode()
    except UnicodeDecodeError:
        # Treat a file with only a few invalid bytes as UTF-8.
        text = data.decode(errors="replace")
        if 4 * text.count("\ufffd") > len(text) - len(text.encode("ascii", "ignore")):
            return _legacy_encoding(data)
    return "utf-8"


def _legacy_encoding(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # A table has too little text for reliable detection, so first try the unit symbols of cp1252.
    non_ascii = {byte for byte in set(data) if byte > 127}
    if non_ascii <= set("Åå°µ²³¹±·–—‘’“”\xa0".encode("cp1252")):
        return "cp1252"
    matches = from_bytes(data)
    best = matches.best()
    if best is None or best.encoding.startswith("utf"):
        return "latin-1"
    return "cp1252" if any("cp1252" in m.could_be_from_charset for m in matches) else best.encoding


def read_lines(path: PathName) -> list[str]:
    """The lines of a text file of at most MAX_BYTES."""
    with Path(path).open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path} is larger than the limit of {MAX_BYTES / 1e6:g} MB for a table")
    if data.startswith(_SPREADSHEETS):
        raise ValueError(f"{path} is a spreadsheet or an archive: save the table as CSV")
    text = data.decode(_encoding(data), errors="replace").rstrip("\x1a")
    if "\0" in text:
        raise ValueError(f"{path} is not a text file")
    return re.split(r"\r*\n|\r", text.replace("\ufeff", "").replace("\u200b", ""))
