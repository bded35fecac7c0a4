"""The folder of a batch: `batch-manifest.json`, and a Parquet file in `rows/` for each part.

A part appears whole or not at all, and always holds the same steps, so none is lost or doubled.
"""

import json
from collections.abc import Iterator
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from gridward.base.errors import Fault, InputError
from gridward.base.wording import listing
from gridward.formats.stores.batch_manifest import FORMAT_VERSION, as_first_released, was_unread
from gridward.formats.writers.output import prepare_folder, write_atomically
from gridward.studies.batch import Row
from gridward.studies.batch_profile import Profile, Steps

_MANIFEST, ROWS_FOLDER = "batch-manifest.json", "rows"
# By the end of their names, the columns that a batch has only with this input of its manifest.
_OPTIONAL_COLUMNS = {"_risk_mw": "risk", "_avoidable_mw": "secure"}
_START_ANEW = "Choose another folder with --out, or delete this one to start anew."


class BatchStore:
    """Opening one refuses a folder that holds the results of other inputs."""

    def __init__(self, folder: Path, manifest: dict[str, Any], profile: Profile) -> None:
        self.folder, self._profile, self._manifest = folder, profile, manifest
        self.part_count = -(-manifest["steps"] // manifest["steps_in_a_part"])
        self._schema = _schema(profile.is_utc, manifest["inputs"])
        self._is_of_first_release = False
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

    def warnings(self, has_new_rows: bool) -> list[str]:
        """Says so where rows of the first release may differ from what this one computes."""
        added = filter(was_unread, self._manifest["added_inputs"])
        unread = listing(name.partition(".")[2] for name in added)
        if not self._is_of_first_release or not (unread or has_new_rows):
            return []
        ignored = f", which did not use these inputs: {unread}" if unread else ""
        return [
            f"This batch was begun by an earlier release{ignored}. Its rows are kept as they are; "
            "choose another folder with --out to compute them all with this one."
        ]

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
            self._is_of_first_release = "added_inputs" not in stored
            wanted = self._manifest
            wanted = as_first_released(wanted) if self._is_of_first_release else wanted
            old, new = (one["inputs"] | one.get("added_inputs", {}) for one in (stored, wanted))
            changed = [
                name.partition(".")[0] for name in old | new if old.get(name) != new.get(name)
            ]
        except (OSError, ValueError, LookupError, TypeError):
            raise self._refusal(f"its {_MANIFEST} cannot be read") from None
        if stored != wanted:
            what = listing(dict.fromkeys(changed)) or "layout"
            raise self._refusal(f"it holds a batch whose inputs have since changed: {what}")

    def _refusal(self, problem: str) -> InputError:
        return InputError(Fault(str(self.folder), "", problem, _START_ANEW))


def read_rows(folder: Path) -> Any:
    """Every row as one pandas table."""
    import pyarrow.parquet as pq

    return pq.read_table(folder / ROWS_FOLDER).to_pandas()


def _schema(is_utc: bool, inputs: dict[str, str]) -> Any:
    import pyarrow as pa

    buses = pa.list_(pa.int64())
    types = {
        "step": pa.int64(),
        "time": pa.timestamp("ms", "UTC" if is_utc else None),
        **dict.fromkeys(("scenario", "status", "reason"), pa.string()),
        **dict.fromkeys(("flagged_buses", "flagged_buses_after", "restricted_buses"), buses),
        "warnings": pa.list_(pa.string()),
    }
    absent = tuple(end for end, needs in _OPTIONAL_COLUMNS.items() if needs not in inputs)
    names = [one.name for one in fields(Row) if not one.name.endswith(absent)]
    columns = [(name, types.get(name, pa.float64())) for name in names]
    return pa.schema(columns, {"gridward_batch_version": str(FORMAT_VERSION)})
