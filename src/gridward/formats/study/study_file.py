"""The study file: TOML that names the inputs and holds the settings."""

import os
import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from gridward.base.errors import Fault, InputError
from gridward.base.wording import suggestion
from gridward.formats.readers.text import read_text
from gridward.formats.study.feeders import FeederFiles, parse_feeders
from gridward.formats.study.settings import FILE_LISTS, SINGLE_FILES, TOP_LEVEL_KEYS, parse_settings
from gridward.grid.model import Grid
from gridward.studies.settings import StudySettings

VERSION = 1


@dataclass(frozen=True, eq=False)
class HeldGrid:
    """A grid in memory, in place of the case and the files that add to it."""

    grid: Grid
    as_read: Grid  # before its changes
    inputs: tuple[dict[str, Any], ...]  # the records of the files that it was read from
    changes: tuple[str, ...]
    factors: Mapping[str, Any]  # those given as values or functions
    network: Mapping[str, Any] | None = None  # the pandapower network that it was read from


@dataclass(frozen=True)
class StudyFiles:
    """The paths of a study's inputs, and its settings."""

    case: Path | None = None  # None for a network given as an object
    cyber: tuple[Path, ...] = ()
    factors: tuple[Path, ...] = ()
    costs: Path | None = None
    participation: Path | None = None
    coordinates: Path | None = None
    measurements: Path | None = None
    dyr: Path | None = None
    settings: StudySettings = field(default_factory=StudySettings)
    study_file: Path | None = None
    warnings: tuple[str, ...] = ()
    feeders: tuple[FeederFiles, ...] = ()
    held: HeldGrid | None = None
    contingencies: Path | None = None

    @property
    def feeder_paths(self) -> list[Path]:
        return list(dict.fromkeys(path for one in self.feeders for path in one.paths.values()))


def read_study_file(path: Path) -> tuple[StudyFiles, list[Fault]]:
    """What can be understood of the file, and its faults, so that other files get checked too."""
    decoded = read_text(path)
    content = _parse(decoded.content, path)
    locate = _Locator(decoded.content)
    sections = {key: value for key, value in content.items() if key in StudySettings.model_fields}
    faults = [
        Fault(str(path), locate((key,)), problem, cure)
        for key, problem, cure in _top_level_faults(content)
    ]
    # The sound tables are kept, so that they are still checked against the case.
    for name in list(sections):
        try:
            parse_settings({name: sections[name]}, str(path), locate)
        except InputError as error:
            faults += error.faults
            del sections[name]
    settings = parse_settings(sections, str(path))
    paths: dict[str, Any] = {}
    for key in (*SINGLE_FILES, *FILE_LISTS):
        if names := _file_names(key, content.get(key)):
            found = tuple(_beside(path, name) for name in names)
            paths[key] = found if key in FILE_LISTS else found[0]
    paths["feeders"], found_in_feeders = parse_feeders(
        content.get("feeders", []), str(path), locate, partial(_beside, path)
    )
    faults += found_in_feeders
    if "case" not in paths:
        raise InputError(*faults)
    return StudyFiles(
        **paths, settings=settings, study_file=path, warnings=decoded.warnings
    ), faults


def study_file_text(files: StudyFiles, folder: Path | None = None) -> str:
    """A study file that repeats `files`, with paths relative to `folder`, or else absolute."""
    import tomli_w

    content: dict[str, Any] = {"version": VERSION}
    for key in SINGLE_FILES:
        if path := getattr(files, key):
            content[key] = path_from(folder, path)
    for key in FILE_LISTS:
        if paths := getattr(files, key):
            content[key] = [path_from(folder, path) for path in paths]
    if files.feeders:
        content["feeders"] = [
            feeder.entry.model_dump(mode="json", exclude_none=True)
            | {key: path_from(folder, path) for key, path in feeder.paths.items()}
            for feeder in files.feeders
        ]
    return tomli_w.dumps(content | files.settings.model_dump(mode="json", exclude_none=True))


def path_from(folder: Path | None, path: Path) -> str:
    try:
        relative = os.path.relpath(path.resolve(), folder.resolve()) if folder else path.resolve()
    except ValueError:  # on another Windows drive
        relative = path.resolve()
    return Path(relative).as_posix()


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(Fault(str(path), "", "it is nested too deeply", "Flatten it.")) from None
    except ValueError as error:
        problem, _, place = str(error).removesuffix(")").partition(" (at ")
        cure = (
            'Write each line as key = value, with text in "straight quotes", decimal points, and '
            "forward slashes in paths."
        )
        raise InputError(Fault(str(path), place, f"not valid TOML: {problem}", cure)) from None


def _top_level_faults(content: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    version = content.get("version")
    if version is None:
        yield "version", "it is missing", f"Begin the file with: version = {VERSION}"
    elif version != VERSION or isinstance(version, bool):
        cure = f"This gridward reads version = {VERSION}; a later one needs a newer gridward."
        yield "version", f"{version!r} is not known", cure
    if "case" not in content:
        yield "case", "it is missing", 'Name the case file above the first table: case = "grid.m"'
    homes = {
        key: name
        for name, section in StudySettings.model_fields.items()
        for key in getattr(section.annotation, "model_fields", ())
    }
    known = [*TOP_LEVEL_KEYS, *StudySettings.model_fields]
    for key, value in content.items():
        if key in (*SINGLE_FILES, *FILE_LISTS) and _file_names(key, value) is None:
            example = '["one.csv", "two.csv"]' if key in FILE_LISTS else '"a path"'
            yield key, f"{value!r} does not name a file", f"Write: {key} = {example}"
        elif key not in known:
            cure = f"It belongs under [{homes[key]}]." if key in homes else suggestion(key, known)
            yield key, "there is no such setting here", cure


def _file_names(key: str, value: Any) -> list[str] | None:
    names = value if isinstance(value, list) and key in FILE_LISTS else [value]
    # A control character is what "C:\new\table.csv" turns into between double quotes.
    usable = all(isinstance(name, str) and name.strip() and name.isprintable() for name in names)
    return names if usable else None


def _beside(study: Path, name: str) -> Path:
    return study.parent / os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111


class _Locator:
    """Finds the line of a key, as far as that can be done without parsing TOML again."""

    _HEADER = re.compile(r"\s*\[+\s*([^\]]+?)\s*\]+\s*(#.*)?$")
    _KEY = re.compile(r"""\s*([\w."' -]+?)\s*=""")

    def __init__(self, text: str) -> None:
        self.lines: dict[str, int] = {}
        table, entries = "", Counter[str]()
        for number, line in enumerate(text.split("\n"), 1):
            if header := self._HEADER.match(line):
                table = header[1] + "."
                self.lines.setdefault(header[1], number)
                if line.lstrip().startswith("[["):
                    table += f"{entries[header[1]]}."
                    entries[header[1]] += 1
                    self.lines[table.rstrip(".")] = number
            elif key := self._KEY.match(line):
                self.lines.setdefault(table + key[1].strip("\"'"), number)

    def __call__(self, keys: tuple[str | int, ...]) -> str:
        name = ".".join(str(key) if isinstance(key, str) else f"entry {key + 1}" for key in keys)
        for length in range(len(keys), 0, -1):
            if line := self.lines.get(".".join(map(str, keys[:length]))):
                return f"line {line}, {name}"
        return name
