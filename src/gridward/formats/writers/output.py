"""Writing results. A file appears whole or not at all."""

import csv
import errno
import io
import json
import os
import re
import secrets
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic_core import PydanticSerializationError, to_json

from gridward.base.errors import Fault, InputError

_FORMULA_STARTS = ("=", "+", "-", "@")
# Control characters, and those that turn the direction of the text around them.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def write_atomically(path: Path, content: str | bytes) -> Path:
    return write_together([(path, content)])[0]


def write_together(
    files: Iterable[tuple[Path, str | bytes]], outdated: Iterable[Path] = ()
) -> list[Path]:
    """Write all the files and remove the `outdated` ones, or else leave everything as it was.

    Each is first written beside its place and flushed to the disk. Only then do they take their
    places, and what they replace is kept until the last has.
    """
    token, staged, replaced = secrets.token_hex(4), dict[Path, Path](), dict[Path, Path | None]()
    path = Path()
    try:
        for path, content in files:
            staged[path] = path.with_name(f".{path.name}.{token}.partial")
            _write(staged[path], content)
        for path in [*sorted(filter(Path.is_file, set(outdated) - staged.keys())), *staged]:
            kept = path.with_name(f".{path.name}.{token}.before") if path.is_file() else None
            _swap(path, staged.get(path), kept)
            replaced[path] = kept
    except BaseException as error:
        for changed, kept in replaced.items():
            with suppress(OSError):
                kept.replace(changed) if kept else changed.unlink()
        if isinstance(error, OSError):
            raise unwritable(path, error) from error
        raise
    else:
        for kept in filter(None, replaced.values()):
            with suppress(OSError):
                kept.unlink()
    finally:
        for partial in staged.values():
            with suppress(OSError):
                partial.unlink()
    return list(staged)


def _write(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)
        file.flush()
        os.fsync(file.fileno())


def _swap(path: Path, new: Path | None, kept: Path | None) -> None:
    """Put `new` at `path` and what was there at `kept`, or change nothing."""
    if kept:
        try:
            # With a second name, the file is never missing for a reader.
            os.link(path, kept)
        except OSError:
            path.replace(kept)
    try:
        new.replace(path) if new else path.unlink(missing_ok=True)
    except OSError:
        if kept:
            kept.unlink() if path.exists() else kept.replace(path)
        raise


def prepare_folder(folder: Path) -> None:
    """Make the folder, so that a bad one is found before the work and not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(folder, error) from error
    if not os.access(folder, os.W_OK):
        raise unwritable(folder, PermissionError(0, "Permission denied"))


def unwritable(path: Path, error: OSError) -> InputError:
    cure = "Choose a folder that you may write to."
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        cure = "Free some space on that disk, or choose another."
    elif (
        error.errno in (errno.EACCES, errno.EBUSY)
        and path.is_file()
        and os.access(path.parent, os.W_OK)
    ):
        cure = "If a program such as Excel has it open, close it there."
    return InputError(Fault(str(path), "", f"cannot be written ({error.strerror or error})", cure))


def json_text(document: Mapping[str, Any]) -> str:
    """Strict JSON on one line, in ASCII, so that no terminal or code page can change it."""
    try:
        # Several times as fast as the standard library on floats, which is most of a document.
        return to_json(document, ensure_ascii=True, inf_nan_mode="null").decode() + "\n"
    except PydanticSerializationError:  # a file name that is not valid Unicode
        return json.dumps(document, allow_nan=False) + "\n"


def flattened(record: Mapping[str, Any]) -> dict[str, Any]:
    """{'factors': {'vdi': 0.1}} as {'factors.vdi': 0.1}."""
    row: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, Mapping):
            row |= {f"{key}.{inner}": cell for inner, cell in flattened(value).items()}
        else:
            row[key] = value
    return row


def csv_text(records: Iterable[Mapping[str, Any]]) -> str:
    """CSV in which no text can act as a spreadsheet formula, and controls are spelt out."""
    rows = [flattened(record) for record in records]
    header = list({key: None for row in rows for key in row})
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerows([[_cell(key) for key in header]] if header else [])
    writer.writerows([_cell(row.get(key)) for key in header] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        value = json.dumps(value, ensure_ascii=False)
    if not isinstance(value, str):
        return value
    is_formula = value.lstrip().startswith(_FORMULA_STARTS)
    return "'" * is_formula + _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], value)
