"""From a SOURCE and its options to a study that is ready to compute."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypedDict, TypeVar, Unpack

from gridward.api import grid as public
from gridward.api.factors import FactorValues, custom_factor
from gridward.api.result import Result
from gridward.base import progress
from gridward.base.errors import Fault, GridwardError, InputError, collecting, raise_faults
from gridward.base.wording import listing
from gridward.cyber.devices import only_for
from gridward.cyber.inventory import Elements, Inventory
from gridward.formats.cases.read import read_case
from gridward.formats.cyber.load import ParsedFiles, read_inventory
from gridward.formats.documents.provenance import input_records, versions
from gridward.formats.documents.records import Document, finished
from gridward.formats.documents.statuses import DevicesPart, devices_part
from gridward.formats.stores.topology_cache import enable_disk_cache
from gridward.formats.study.examples import bundled_examples
from gridward.formats.study.feeders import with_feeder_files
from gridward.formats.study.settings import FILE_LISTS, SINGLE_FILES, changed_settings
from gridward.formats.study.study_file import HeldGrid, StudyFiles, read_study_file
from gridward.grid.model import Grid
from gridward.harm.attacks import Attack
from gridward.metric.custom import CustomFactor
from gridward.studies.study import Study

File: TypeAlias = str | PathLike[str]
# A case file, a study file, a bundled example's name, a pandapower network (a kind of dict), or
# what `gridward.load` returns.
Source: TypeAlias = File | Mapping[str, Any] | public.Grid
AnyResult = TypeVar("AnyResult", bound=Result)


class GridInputs(TypedDict, total=False):
    """Keywords of every verb. What is given replaces the study file's; None changes nothing."""

    costs: File | None  # a table, or a PSS/E .rop file
    participation: File | None  # a PSS/E .inl file
    coordinates: File | None
    # By the study file's names: {"score": {"rho": 0.3}} or {"score.rho": 0.3}.
    settings: Mapping[str, Any] | None


class Inputs(GridInputs, total=False):
    """Keywords of the verbs that score."""

    cyber: File | Sequence[File] | None
    measurements: File | None
    contingencies: File | None  # a PSS/E .con file or a table
    # Tables of values by bus, or a mapping from each factor's name to its values or its function.
    factors: File | Sequence[File] | Mapping[str, FactorValues] | None


@dataclass(frozen=True, eq=False)
class OpenStudy:
    """A study, with the files that it came from."""

    files: StudyFiles
    study: Study
    inputs: tuple[Document, ...]  # role, path and hash of each file, as it was when read
    warnings: tuple[str, ...]  # those of the cyber files and measurements come with their use

    def compute(self, result: type[AnyResult], work: Callable[[Study], Document]) -> AnyResult:
        """Time `work`, and complete its document with what every document has."""
        with self.explaining_errors(), progress.timed() as timings:
            body = work(self.study)
        if issubclass(result, DevicesPart):
            body |= devices_part(self.study).document
        body |= {"timings": timings, "provenance": self.provenance()}
        return result(finished(result.kind, {"case": self.study.grid.source} | body, self.warnings))

    def provenance(self) -> Document:
        settings, flow = self.study.settings.model_dump(mode="json"), self.study.settings.power_flow
        settings["power_flow"] |= {
            "reactive_limits": flow.limits_reactive(self.study.grid),
            "keep_stored_solution": flow.keeps_stored(self.study.grid),
        }
        held = self.files.held
        return {
            "settings": settings,
            "versions": dict(versions()),
            "inputs": list(self.inputs),
            "changes_in_python": list(held.changes if held else ()),
        }

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Hand the readers' warnings on with any error."""
        try:
            yield
        except GridwardError as error:
            error.warnings = (*self.warnings, *error.warnings)
            raise


def open_study(
    source: Source,
    flags: Mapping[str, Any] | None = None,
    dyr: File | None = None,
    check_dyr: bool = False,
    **inputs: Unpack[Inputs],
) -> OpenStudy:
    """Read everything, and raise the faults of all the files together.

    `flags` are a verb's own keywords as dotted settings, such as {"score.rho": rho}.
    """
    files, faults = locate(source, flags, dyr, **inputs)
    network, factors = source if isinstance(source, Mapping) else None, inputs.get("factors")
    own_factors = factors if isinstance(factors, Mapping) else None
    return load(files, faults, network, own_factors, check_dyr)


def open_grid(
    source: Source,
    flags: Mapping[str, Any] | None = None,
    contingencies: File | Literal[False] | None = False,
    **inputs: Unpack[GridInputs],
) -> OpenStudy:
    """Like `open_study`, for the verbs that need neither devices nor factors.

    With `contingencies` False, not even the study file's list is read.
    """
    _refuse_unknown(inputs, GridInputs)
    files, faults = locate(source, flags, contingencies=contingencies or None, **inputs)
    settings = files.settings.model_copy(update={"score": type(files.settings.score)()})
    files = replace(files, cyber=(), factors=(), measurements=None, dyr=None, settings=settings)
    if contingencies is False:
        files = replace(files, contingencies=None)
    if files.held:
        files = replace(files, held=replace(files.held, factors={}))
    return load(files, faults, source if isinstance(source, Mapping) else None)


def locate(
    source: Source,
    flags: Mapping[str, Any] | None = None,
    dyr: File | None = None,
    **inputs: Unpack[Inputs],
) -> tuple[StudyFiles, list[Fault]]:
    """The files and settings that the source and the options come to, and the faults so far."""
    _refuse_unknown(inputs, Inputs)
    files, faults = _files_of(source)
    given: dict[str, Any] = {"dyr": dyr, **inputs}
    paths: dict[str, Any] = {}
    for key, value in given.items():
        if key in SINGLE_FILES and value is not None:
            paths[key] = Path(value)
        elif key == "factors" and isinstance(value, Mapping):
            continue  # values, not files
        elif key in FILE_LISTS and hasattr(value, "items"):
            problem = f"a {type(value).__name__} is not a file"
            cure = "Give a path or a list of paths" + ", or a dict by name" * (key == "factors")
            faults.append(Fault("options", key, problem, f"{cure}."))
        elif key in FILE_LISTS and value is not None:
            paths[key] = as_paths(value)
    settings = files.settings
    if flags and (state := flags.get("opf.start")) not in (None, "auto", "opf", "pf"):
        # The user typed the keyword, not the setting that it stands for.
        faults.append(Fault("options", "state", f"{state!r} is not known", "Use 'opf' or 'pf'."))
        flags = {**flags, "opf.start": None}
    for changes in (inputs.get("settings"), flags):
        with collecting(faults):
            settings = changed_settings(settings, changes) if changes else settings
    if files.held and settings.reader != files.settings.reader:
        cure = "Give these settings to gridward.load, with the case itself."
        faults.append(Fault("options", "reader", "this grid has been read already", cure))
    return replace(files, **paths, settings=settings), faults


def as_paths(files: File | Sequence[File]) -> tuple[Path, ...]:
    return (Path(files),) if isinstance(files, str | PathLike) else tuple(map(Path, files))


def load(
    files: StudyFiles,
    earlier_faults: Sequence[Fault] = (),
    network: Mapping[str, Any] | None = None,
    own_factors: Mapping[str, FactorValues] | None = None,
    check_dyr: bool = False,
) -> OpenStudy:
    enable_disk_cache()
    progress.status("Reading the inputs")
    faults = list(earlier_faults)
    grid = read_grid(files, faults, network)
    inventory, measurements = Inventory(), None
    with collecting(faults):
        inventory = read_devices(files.cyber, grid, files.held) if files.cyber else inventory
    if files.measurements:
        from gridward.formats.readers.measurements import read_measurements

        with collecting(faults):
            measurements = read_measurements(files.measurements, grid)
    if files.dyr and check_dyr:
        from gridward.dynamics.matching import match_records
        from gridward.formats.readers.dyr import read_dyr

        with collecting(faults):
            match_records(grid, read_dyr(files.dyr))
    listed, list_notes = _read_list(files, grid, faults)
    sound = len(faults)
    own_factors = {**(files.held.factors if files.held else {}), **(own_factors or {})}
    factors, notes = _read_factors(files.factors, own_factors, grid, faults)
    if len(faults) == sound:  # or else a weight would be blamed for its unreadable table
        with collecting(faults):
            source = str(files.study_file or "options")
            study = Study(grid, inventory, files.settings, factors, measurements, source, listed)
    raise_faults(faults)
    warnings = (*files.warnings, *grid.warnings, *list_notes, *notes)
    return OpenStudy(files, study, _hashed(files, inventory), warnings)


def read_devices(
    paths: Sequence[Path], grid: Grid, held: HeldGrid | None, parsed: ParsedFiles | None = None
) -> Inventory:
    """An inventory may name what has since been taken out of service in Python."""
    if not (held and held.changes):
        return read_inventory(paths, grid, parsed)
    rows = grid.branches.row.tolist(), grid.generators.row.tolist()
    left = Elements(tuple(grid.position_of), *map(tuple, rows))
    return only_for(read_inventory(paths, held.as_read, parsed), left)


def read_grid(
    files: StudyFiles, faults: list[Fault], network: Mapping[str, Any] | None = None
) -> Grid:
    """The case with the files that add to it. Faults of those files go into `faults`."""
    try:
        if files.held:
            grid = files.held.grid
        elif files.case:
            grid = read_case(files.case, files.settings.reader)
        else:
            from gridward.formats.cases.pandapower import grid_from_pandapower

            grid = grid_from_pandapower(network, settings=files.settings.reader)
    except InputError as error:
        # The other files name buses, so they cannot be checked without the case.
        raise InputError(*faults, *error.faults) from None
    if files.costs:
        from gridward.formats.tables.costs import with_cost_table

        with collecting(faults):
            grid = with_cost_table(grid, files.costs)
    if files.participation:
        from gridward.formats.cases.psse.inl import with_participation

        with collecting(faults):
            grid = with_participation(grid, files.participation)
    if files.feeders:

        def read(case: Path, costs: Path | None) -> Grid:
            own: list[Fault] = []
            feeder = read_grid(StudyFiles(case, costs=costs, settings=files.settings), own)
            raise_faults(own)
            return feeder

        try:
            grid = with_feeder_files(grid, files.feeders, read)
        except InputError as error:
            raise InputError(*faults, *error.faults) from None
    if files.coordinates:
        from gridward.formats.tables.coordinates import with_coordinate_table

        with collecting(faults):
            grid = with_coordinate_table(grid, files.coordinates)
    return grid


def _files_of(source: Source) -> tuple[StudyFiles, list[Fault]]:
    if isinstance(source, public.Grid):
        return public.files_of(source), []
    if isinstance(source, Mapping):
        return StudyFiles(), []
    path, examples = Path(source), bundled_examples()
    if str(source) in examples and not path.is_file():
        path = examples[str(source)]
    elif not path.suffix and not path.exists():
        cure = f"Name a case file, a study file, or one of the examples: {listing(examples)}."
        raise InputError(Fault(str(source), "", "there is no such file or example", cure))
    return read_study_file(path) if path.suffix.lower() == ".toml" else (StudyFiles(case=path), [])


def _read_list(
    files: StudyFiles, grid: Grid, faults: list[Fault]
) -> tuple[tuple[Attack, ...], tuple[str, ...]]:
    if files.contingencies:
        from gridward.formats.contingencies.read import read_contingencies

        as_read = files.held.as_read if files.held else None
        with collecting(faults):
            return read_contingencies(files.contingencies, grid, as_read)
    return (), ()


def _read_factors(
    tables: Sequence[Path], own: Mapping[str, FactorValues], grid: Grid, faults: list[Fault]
) -> tuple[dict[str, CustomFactor], list[str]]:
    factors: dict[str, CustomFactor] = {}
    warnings: list[str] = []
    for path in tables:
        from gridward.formats.tables.factors import read_factor_table

        with collecting(faults):
            columns, notes = read_factor_table(path, grid)
            faults += [
                Fault(str(path), f"column {name}", "an earlier table has it too", "Keep only one.")
                for name in columns
                if name in factors
            ]
            factors |= columns
            warnings += notes
    for name, values in own.items():
        with collecting(faults):
            factors[name] = custom_factor(name, values, grid)
    return factors, warnings


def _hashed(files: StudyFiles, inventory: Inventory) -> tuple[Document, ...]:
    paths: dict[str, Sequence[Path | None]] = {"study": [files.study_file]}
    paths |= {role: [getattr(files, role)] for role in SINGLE_FILES}
    paths |= {"cyber": [Path(file) for file in inventory.files], "factors": files.factors}
    paths["feeder"] = files.feeder_paths
    records = (record for role in paths for record in input_records(role, paths[role]))
    return (*(files.held.inputs if files.held else ()), *records)


def _refuse_unknown(inputs: Mapping[str, Any], allowed: Any) -> None:
    """Python does not check the keywords that a TypedDict describes."""
    if unknown := sorted(set(inputs) - allowed.__optional_keys__):
        raise TypeError(f"unexpected keyword argument '{unknown[0]}'")
