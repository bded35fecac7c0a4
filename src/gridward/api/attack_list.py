"""Results whose credible attacks can be written as a PSS/E contingency file."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from gridward.api.result import Result
from gridward.base.errors import Fault, InputError
from gridward.formats.writers.output import write_atomically


class WrittenList(NamedTuple):
    path: Path
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class ListingResult(Result):
    # The file's text, and what it leaves out.
    _list: tuple[str, tuple[str, ...]] | None = field(default=None, kw_only=True)

    def write_contingencies(self, path: str | PathLike[str]) -> WrittenList:
        """Write the credible attacks as a PSS/E .con file. No input is overwritten."""
        target = Path(path)
        check_list_target(target)
        if self._list is None:
            problem = "this result was not computed here, so it has no attacks to write"
            raise InputError(Fault(str(path), "", problem, "Compute it again."))
        self._spare_inputs(target)
        return WrittenList(write_atomically(target, self._list[0]), self._list[1])

    def write(self, folder: str | PathLike[str]) -> list[Path]:
        self._spare_inputs(Path(folder) / f"{self.kind}.con")
        return super().write(folder)

    def _files(self) -> Iterator[tuple[str, str | bytes]]:
        if self._list:
            yield f"{self.kind}.con", self._list[0]
        yield from super()._files()

    def _spare_inputs(self, target: Path) -> None:
        inputs = (Path(record["path"]) for record in self.document["provenance"]["inputs"])
        if target.exists() and any(one.exists() and one.samefile(target) for one in inputs):
            problem = "it is an input of this study, and would be overwritten"
            raise InputError(Fault(str(target), "", problem, "Write somewhere else."))


def check_list_target(path: Path) -> None:
    if path.suffix.lower() != ".con":
        problem = "contingencies are written in PSS/E's format only"
        raise InputError(Fault(str(path), "", problem, "End the name in .con."))
