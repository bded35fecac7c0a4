"""The errors that a user can cause, and so must be able to read."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input: which file, where in it, what, and how to mend it."""

    source: str
    place: str
    problem: str
    cure: str

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.source, self.place) if part)
        text = f"{self.problem.rstrip('.')}. {self.cure}".strip()
        return f"{where}: {text}" if where else text


class GridwardError(Exception):
    """Base of the errors that end a command with a message instead of a traceback."""

    exit_status = 2
    # What was noticed in the inputs before the error, which often explains it.
    warnings: tuple[str, ...] = ()


class InputError(GridwardError):
    """Bad input or usage. Carries every fault found, not only the first."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


class MissingExtraError(GridwardError):
    """An optional dependency is not installed."""

    def __init__(self, extra: str, purpose: str) -> None:
        super().__init__(extra, purpose)
        self.extra, self.purpose = extra, purpose

    def __str__(self) -> str:
        # Asking for gridward[extra] would need the checkout, or an index that has gridward.
        wanted = _requirements_of(self.extra) or [f".[{self.extra}]"]
        packages = " ".join(f'"{requirement}"' for requirement in wanted)
        return (
            f"{self.purpose} needs the '{self.extra}' extra. "
            f"In gridward's environment, run (after 'uv' if you use it): pip install {packages}"
        )


def _requirements_of(extra: str) -> list[str]:
    """What an extra installs, from the package's metadata; nothing if it is not installed."""
    from importlib import metadata

    try:
        lines = metadata.requires("gridward") or []
    except metadata.PackageNotFoundError:
        return []
    split = (line.replace("'", '"').partition(";") for line in lines)
    return [package.strip() for package, _, marker in split if f'extra == "{extra}"' in marker]


class NoSolutionError(GridwardError):
    """The input is well formed but has no solution.

    `reasons` are sentences for people; `details` are the same facts as JSON records.
    """

    exit_status = 3

    def __init__(
        self, summary: str, reasons: Sequence[str] = (), details: Sequence[dict[str, Any]] = ()
    ) -> None:
        super().__init__(summary, reasons, details)
        self.summary, self.reasons, self.details = summary, tuple(reasons), tuple(details)

    def __str__(self) -> str:
        return "\n".join([self.summary, *(f"- {reason}" for reason in self.reasons)])


def raise_faults(faults: Iterable[Fault]) -> None:
    """Raise one InputError with all the faults, if there are any."""
    if found := tuple(faults):
        raise InputError(*found)


@contextmanager
def collecting(faults: list[Fault]) -> Iterator[None]:
    """Add the faults of an InputError to `faults` and go on, so that all are raised together."""
    try:
        yield
    except InputError as error:
        faults += error.faults
