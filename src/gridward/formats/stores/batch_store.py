"""The folder of a batch: `batch-manifest.json`, and a Parquet file in `rows/` for each part.

A part appears whole or not at all, and always holds the same steps, so none is lost or doubled.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields, is_dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from gridward.base.errors import Fault, InputError
from gridward.base.wording import listing
from gridward.formats.writers.output import prepare_folder, write_atomically
from gridward.grid.state import State
from gridward.metric.custom import evaluate_custom
from gridward.studies.batch import Job, Row, steps_in_a_part
from gridward.studies.batch_profile import Profile, Steps

FORMAT_VERSION = 1
_MANIFEST, ROWS_FOLDER = "batch-manifest.json", "rows"
_START_ANEW = "Choose another folder with --out, or delete this one to start anew."
_WITHOUT_EFFECT = ("source", "warnings", "x", "y", "name", "label", "other_names")


def manifest_of(job: Job, profile: Profile) -> dict[str, Any]:
    """Digests of what was read, not of the files: saving a table again changes nothing."""
    study, grid = job.study, job.study.grid
    own_state = State(
        grid, grid.buses.vm_pu, grid.buses.va_deg, grid.generators.p_mw, grid.generators.q_mvar
    )
    settings = study.settings.model_dump(include={"score", "policy", "opf", "outages"})
    inputs = {
        "case": grid,
        "profile": profile,
        "cyber": {n: (t.probability, t.compromised, t.blind) for n, t in job.threats.items()},
        "settings": settings,
        "factors": evaluate_custom(study.factors, own_state)[0],
        "gridward version": version("gridward"),
    }
    return {
        "format": "gridward-batch",
        "version": FORMAT_VERSION,
        "steps": len(profile.steps),
        "steps_in_a_part": steps_in_a_part(job),
        "scenarios": list(job.threats),
        "inputs": {name: digest(value) for name, value in inputs.items()},
    }


def digest(value: Any) -> str:
    hasher = hashlib.sha256()
    for piece in _pieces(value):
        hasher.update(piece)
    return hasher.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    if is_dataclass(value):
        names = [field.name for field in fields(value) if field.name not in _WITHOUT_EFFECT]
        value = {name: getattr(value, name) for name in names}
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield repr(value.shape).encode() + value.tobytes()
    elif isinstance(value, list | tuple | np.ndarray):
        yield f"[{len(value)}]".encode()
        for item in value:
            yield from _pieces(item)
    else:
        yield f"{value!r};".encode()


class BatchStore:
    """Opening one refuses a folder that holds the results of other inputs."""

    def __init__(self, folder: Path, manifest: dict[str, Any], profile: Profile) -> None:
        self.folder, self._profile, self._manifest = folder, profile, manifest
        self.part_count = -(-manifest["steps"] // manifest["steps_in_a_part"])
        self._schema = _schema(profile.is_utc)
        prepare_folder(folder)
        if (folder / _MANIFEST).exists():
            self._require_same_inputs()
        elif any((folder / ROWS_FOLDER).glob("*.parquet")):
            raise self._refusal(f"it has rows but no {_MANIFEST}, so their inputs are unknown")
        else:
            write_atomically(folder / _MANIFEST, json.dumps(manifest, indent=1) + "\n")

    def steps(self, part: int) -> Steps:
        size = self._manifest["steps_in_a_part"]
        return self._profile.steps[part * size : (part + 1) * size]

    def unfinished(self) -> tuple[list[int], list[str]]:
        """The parts still to compute, and the names of the damaged files among them."""
        parts = [part for part in range(self.part_count) if not self._is_whole(part)]
        return parts, [self._path(part).name for part in parts if self._path(part).exists()]

    def write(self, part: int, rows: list[Row]) -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        records = [asdict(row) | {"time": row.time and row.time * 1000} for row in rows]
        sink = pa.BufferOutputStream()
        pq.write_table(pa.Table.from_pylist(records, self._schema), sink, write_page_checksum=True)
        write_atomically(self._path(part), sink.getvalue().to_pybytes())

    def rows(self) -> Iterator[Row]:
        for part in range(self.part_count):
            table = self._read(part)
            times = table["time"].cast("int64").to_pylist()
            for time, record in zip(times, table.drop_columns("time").to_pylist(), strict=True):
                cells: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in record.items()}
                yield Row(time=time and time // 1000, **cells)

    def _path(self, part: int) -> Path:
        return self.folder / ROWS_FOLDER / f"part-{part:07}.parquet"

    def _read(self, part: int) -> Any:
        import pyarrow.parquet as pq

        with pq.ParquetFile(self._path(part), page_checksum_verification=True) as file:
            return file.read(use_threads=False)

    def _is_whole(self, part: int) -> bool:
        import pyarrow as pa

        try:
            found = self._read(part)["step"].to_pylist()
        except (OSError, KeyError, ValueError, pa.ArrowException):
            return False
        return found == self.steps(part).number.repeat(len(self._manifest["scenarios"])).tolist()

    def _require_same_inputs(self) -> None:
        try:
            stored = json.loads((self.folder / _MANIFEST).read_bytes())
            if stored["version"] != FORMAT_VERSION:
                found = stored["version"]
                raise self._refusal(f"its format is version {found!r}, not {FORMAT_VERSION}")
            wanted = self._manifest["inputs"]
            changed = [name for name in wanted if stored["inputs"][name] != wanted[name]]
        except (OSError, ValueError, LookupError, TypeError):
            raise self._refusal(f"its {_MANIFEST} cannot be read") from None
        if stored != self._manifest:
            raise self._refusal(
                f"it holds a batch whose inputs have since changed: {listing(changed) or 'layout'}"
            )

    def _refusal(self, problem: str) -> InputError:
        return InputError(Fault(str(self.folder), "", problem, _START_ANEW))


def read_rows(folder: Path) -> Any:
    """Every row as one pandas table."""
    import pyarrow.parquet as pq

    return pq.read_table(folder / ROWS_FOLDER).to_pandas()


def _schema(is_utc: bool) -> Any:
    import pyarrow as pa

    buses = pa.list_(pa.int64())
    types = {
        "step": pa.int64(),
        "time": pa.timestamp("ms", "UTC" if is_utc else None),
        **dict.fromkeys(("scenario", "status", "reason"), pa.string()),
        **dict.fromkeys(("flagged_buses", "flagged_buses_after", "restricted_buses"), buses),
        "warnings": pa.list_(pa.string()),
    }
    columns = [(field.name, types.get(field.name, pa.float64())) for field in fields(Row)]
    return pa.schema(columns, {"gridward_batch_version": str(FORMAT_VERSION)})
