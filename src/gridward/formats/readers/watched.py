"""Telling that files have changed, and that one was caught half-written."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from time import time
from typing import TypeAlias

from gridward.base.errors import Fault, InputError, raise_faults
from gridward.formats.readers.text import decode, read_bytes

Signature: TypeAlias = tuple[tuple[object, ...], ...]

# Being hidden, this folder is not read.
RETIRED = ".retired"
_TEXT_TABLES = (".csv", ".tsv", ".txt")
_LARGEST_KEPT_BYTES = 32 * 2**20
_DELIMITERS = ",;\t|"


def signature(paths: Iterable[Path | None]) -> Signature:
    """Changes whenever one of the files, or of those in the folders, is written or replaced."""
    return tuple(_stamp(file) for path in paths if path for file in _members(path))


def seconds_since_written(path: Path | None) -> float:
    try:
        return max(0.0, time() - path.stat().st_mtime) if path else 0.0
    except OSError:
        return 0.0


def _members(path: Path) -> Iterator[Path]:
    try:
        yield from sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]
    except OSError:
        yield path


def _stamp(file: Path) -> tuple[object, ...]:
    try:
        status = file.stat()
    except OSError:
        return (file,)
    return file, status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def retired_namesakes(paths: Iterable[Path]) -> Signature:
    return signature(path.parent / RETIRED / path.name for path in paths)


def require_none_lost(
    before: Mapping[Path, str], now: Mapping[Path, str], given: Iterable[Path], retired: Signature
) -> None:
    """`before` and `now` are the files read, with their hashes; `given` are those asked for.

    A folder passes over a file that is emptied, cut short or gone, which would clear its findings.
    `retired` are the `retired_namesakes` of `before` at its time: they excuse no later loss.
    """

    def is_retired(path: Path) -> bool:
        moved = path.parent / RETIRED / path.name
        return not path.exists() and moved.exists() and _stamp(moved) not in retired

    folders, contents = [path.resolve() for path in given if path.is_dir()], set(now.values())
    raise_faults(
        Fault(
            path.name,
            "",
            "it is empty or unreadable" if path.exists() else "it is gone",
            f"Its findings stand. To retire it, move it into '{RETIRED}' beside it.",
        )
        for path, digest in before.items()
        if path not in now
        and digest not in contents
        and any(map(path.is_relative_to, folders))
        and not is_retired(path)
    )


class WholeTables:
    """Refuses a text table that stops in the middle of a row, judging by its last good version.

    JSON, XML and workbooks need no such help: cut off, they do not parse.
    """

    def __init__(self, machine_written: bool) -> None:
        # A person may well leave out the last line break. A program that wrote it before will not.
        self._machine_written = machine_written
        self._accepted: dict[Path, str] = {}

    def accept(self, paths: Iterable[Path]) -> None:
        texts = {path: text for path in paths if (text := _table_text(path))}
        faults = [
            Fault(
                path.name,
                "",
                "it stops in the middle of a row or before any, so it seems half-written",
                "If it is whole, end its last row with a line break; with no rows, start again.",
            )
            for path, text in texts.items()
            if self._is_cut(text, self._accepted.get(path, ""))
        ]
        if faults:
            raise InputError(*faults)
        self._accepted = texts

    def _is_cut(self, text: str, before: str) -> bool:
        if "\n" not in text.strip() and "\n" in before.strip() and before.startswith(text.strip()):
            return True  # only its headings are left
        if text.endswith("\n") or not before or text.rstrip() == before.rstrip():
            return False
        rest, _, last = text.rpartition("\n")
        above = rest.rpartition("\n")[2]
        delimiter = max(_DELIMITERS, key=above.count)
        return (
            (self._machine_written and before.endswith("\n"))
            or (before.startswith(text) and before[len(text)] != "\n")
            or last.count(delimiter) < above.count(delimiter)
            or (last.endswith(delimiter) and not above.endswith(delimiter))
        )


def _table_text(path: Path) -> str:
    if path.suffix.lower() not in _TEXT_TABLES:
        return ""
    try:
        return decode(read_bytes(path, _LARGEST_KEPT_BYTES), path.name).content
    except InputError:
        return ""
