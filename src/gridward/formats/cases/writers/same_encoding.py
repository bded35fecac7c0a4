"""Edited text, saved as its source was."""

import codecs
import re
from itertools import zip_longest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LINE_END = re.compile(r"(\r\r\n|\r\n|\r|\n)")


def like_source(edited: str, source: bytes) -> bytes:
    """`edited` is the decoded source with some changes. It gets back its encoding and line ends."""

    encoding = _encoding(source)
    original = source.decode(encoding, errors="surrogateescape")
    body = original.lstrip("\ufeff").rstrip("\0\x1a")
    start = original.index(body)
    parts = _LINE_END.split(body)
    lines, ends = edited.split("\n"), parts[1::2]
    if encoding == "cp1252":
        lines = _with_undefined_bytes(lines, parts[::2])
    if len(ends) != len(lines) - 1:
        ends = [max(set(ends), key=ends.count, default="\n")] * (len(lines) - 1)
    text = "".join(line + end for line, end in zip_longest(lines, ends, fillvalue=""))
    whole = original[:start] + text + original[start + len(body) :]
    return whole.encode(encoding, errors="surrogateescape")


def _encoding(source: bytes) -> str:
    for mark, encoding in _MARKS:
        if source.startswith(mark):
            return encoding
    if b"\0" in source.rstrip(b"\0")[:2000]:
        return "utf-16-be" if source[0] == 0 else "utf-16-le"
    try:
        source.decode()
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def _with_undefined_bytes(lines: list[str], original: list[str]) -> list[str]:
    """The reader made U+FFFD of the five bytes that Windows-1252 lacks; they return in order."""
    lost = iter(re.findall("[\udc80-\udcff]", "".join(original)))
    return [re.sub("\ufffd", lambda _: next(lost, "?"), line) for line in lines]
