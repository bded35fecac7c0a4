"""Writing results. A file appears whole or not at all."""

import csv
import io
import json
import os
import secrets
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic_core import PydanticSerializationError, to_json

from gridward.base.errors import Fault, InputError

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_atomically(path: Path, content: str | bytes) -> Path:
    """Write beside `path`, flush to the disk, then rename over it."""
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("xb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise unwritable(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()
    return path


def remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from error


def prepare_folder(folder: Path) -> None:
    """Make the folder, so that a bad one is found before the work and not after it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unwritable(folder, error) from error
    if not os.access(folder, os.W_OK):
        raise unwritable(folder, PermissionError(0, "Permission denied"))


def unwritable(path: Path, error: OSError) -> InputError:
    problem = f"cannot be written ({error.strerror or error})"
    return InputError(Fault(str(path), "", problem, "Choose a folder that you may write to."))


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
    """CSV in which no text can act as a spreadsheet formula."""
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
    if isinstance(value, str) and (
        value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
    ):
        return "'" + value
    return value
