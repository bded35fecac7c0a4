"""What every verb returns: a JSON document, readable as tables and writable as files."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import ClassVar

from gridward.formats.documents.definition import Part, table_names
from gridward.formats.documents.provenance import ProvenancePart
from gridward.formats.documents.records import Document
from gridward.formats.writers.output import csv_text, json_text, write_together


@dataclass(frozen=True, eq=False, repr=False)
class Result(Part):
    """`document` is what the command prints with --json.

    A verb's result also derives from its document's definition, which gives it its attributes.
    """

    document: Document
    kind: ClassVar[str]

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self.document["warnings"])

    @property
    def timings(self) -> dict[str, float]:
        """Seconds by stage. `total` leaves out reading files and loading or compiling code."""
        return dict(self.document.get("timings", {}))

    @property
    def case(self) -> str | None:
        """The name of the case's file; None for a verb that reads no grid."""
        return self.document.get("case")

    @property
    def provenance(self) -> ProvenancePart:
        """The settings, versions and input files that it takes to repeat the result."""
        return ProvenancePart._over(self.document["provenance"])

    def to_json(self) -> str:
        return json_text(self.document)

    def write(self, folder: str | PathLike[str]) -> list[Path]:
        """Write the result's files into the folder, and return their paths.

        An earlier result of the same verb is replaced whole, or else left whole.
        """
        target = Path(folder)
        files = ((target / name, content) for name, content in self._files())
        return write_together(files, self._outdated(target))

    def _outdated(self, folder: Path) -> Iterator[Path]:
        """What an earlier result may have there, which would pass for this one's."""
        tables = [*table_names(type(self)), *(name for name, _ in _record_lists(self.document))]
        yield from (folder / self._csv_name(name) for name in tables)
        yield from (folder / f"{self.kind}{suffix}" for suffix in (".geojson", ".graphml"))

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
