"""What every verb returns: a JSON document, readable as tables and writable as files."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from gridward.formats.documents.records import Document
from gridward.formats.writers.output import csv_text, flattened, json_text, remove, write_atomically

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Tables:
    """A document, or a part of one, whose lists of records can be had as pandas tables."""

    document: Document = field(repr=False)

    def table(self, name: str) -> "pd.DataFrame":
        """The records under a key such as 'buses' or 'constrained.scores'.

        Nested values become columns such as 'factors.vdi'. Tables with a row for each bus are
        indexed by bus number.
        """
        import pandas as pd

        rows = self.document
        for key in name.split("."):
            rows = rows[key]
        table = pd.DataFrame([flattened(row) for row in list(rows)])  # type: ignore[arg-type]
        if name.rpartition(".")[2] in ("buses", "scores") and "bus" in table:
            table.index = table["bus"].to_numpy()
        return table


@dataclass(frozen=True, eq=False)
class Result(Tables):
    """`document` is what the command prints with --json."""

    kind: ClassVar[str]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.document["warnings"])

    @property
    def timings(self) -> dict[str, float]:
        """Seconds by stage. `total` leaves out reading files and loading or compiling code."""
        return dict(self.document.get("timings", {}))

    def to_json(self) -> str:
        return json_text(self.document)

    def write(self, folder: str | PathLike[str]) -> list[Path]:
        """Write the result's files into the folder, each atomically, and return their paths."""
        target = Path(folder)
        written = [write_atomically(target / name, content) for name, content in self._files()]
        for name, rows in _record_lists(self.document):
            if not rows:  # an earlier run's table would pass for this one's
                remove(target / self._csv_name(name))
        return written

    def _csv_name(self, table: str) -> str:
        return f"{self.kind}-{table.replace('.', '-')}.csv"

    def _files(self) -> Iterator[tuple[str, str | bytes]]:
        from gridward.formats.writers.exports import network_files
        from gridward.report.pages import page

        for name, rows in _record_lists(self.document):
            if rows:
                yield self._csv_name(name), csv_text(rows)
        for suffix, content in network_files(self.document):
            yield self.kind + suffix, content
        if html := page(self.document):
            yield f"{self.kind}.html", html
        yield f"{self.kind}.json", self.to_json()


def _record_lists(document: Document, prefix: str = "") -> Iterator[tuple[str, list[Document]]]:
    for key, value in document.items():
        if key == "provenance":
            continue
        if isinstance(value, dict):
            yield from _record_lists(value, f"{prefix}{key}.")
        elif isinstance(value, list) and all(isinstance(row, dict) for row in value[:1]):
            yield prefix + key, value
