"""Files that keep the costly topology results of large grids between processes.

A file that is missing, damaged or cannot be written only costs the time to compute it again.
"""

import os
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridward.formats.stores.cache_folder import cache_folder
from gridward.grid import topology_store
from gridward.grid.topology_store import Arrays

# Raise this whenever the meaning of a stored array changes.
FORMAT_VERSION = 1
MOST_BYTES = 256 * 2**20


def enable_disk_cache() -> None:
    """Keep entries in the user's cache folder, or in GRIDWARD_CACHE_DIR unless that is 'off'."""
    folder = cache_folder()
    topology_store.use_archive(FolderArchive(folder / "topology") if folder else None)


@dataclass(frozen=True)
class FolderArchive:
    """One .npz file an entry. The files used longest ago go first when the folder is full."""

    folder: Path

    def load(self, key: str) -> Arrays | None:
        path = self._path(key)
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as saved:
                if saved["key"] != key:
                    return None
                arrays = tuple(saved[f"arr_{at}"] for at in range(int(saved["count"])))
        except Exception:  # zipfile and NumPy raise a dozen kinds for a damaged file
            return None
        with suppress(OSError):
            os.utime(path)
        return arrays

    def save(self, key: str, arrays: Arrays) -> None:
        with suppress(OSError):
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            handle, draft = tempfile.mkstemp(prefix="v-draft-", suffix=".npz", dir=self.folder)
            try:
                with os.fdopen(handle, "wb") as file:
                    np.savez(file, *arrays, key=key, count=len(arrays))
                Path(draft).replace(self._path(key))
            finally:
                Path(draft).unlink(missing_ok=True)
            self._trim()

    def _path(self, key: str) -> Path:
        return self.folder / f"v{FORMAT_VERSION}-{key}.npz"

    def _trim(self) -> None:
        files = [(path.stat(), path) for path in self.folder.glob("v*-*-*.npz")]
        total = 0
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime_ns):
            total += status.st_size
            if total > MOST_BYTES:
                path.unlink(missing_ok=True)
