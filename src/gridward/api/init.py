"""The verb init."""

from pathlib import Path

from gridward.api.source import File, locate, read_grid
from gridward.base.errors import Fault, InputError, raise_faults
from gridward.formats.readers.text import read_bytes
from gridward.formats.study.examples import bundled_examples
from gridward.formats.study.starter import starter_inventory, starter_study
from gridward.formats.study.study_file import StudyFiles, path_from
from gridward.formats.writers.output import write_atomically


def init(case: File, folder: File = ".") -> list[Path]:
    """Write a commented study file and an inventory to fill in. Nothing is overwritten."""
    target, (found, _) = Path(folder), locate(case)
    if found.case is None:
        cure = "Give a case file. To save a pandapower network as one, use pandapower.to_json."
        raise InputError(Fault("", "", "a study file cannot name a network in memory", cure))
    grid = read_grid(StudyFiles(case=found.case), [])
    case_path = found.case
    files: dict[Path, str | bytes] = {}
    if found.study_file in bundled_examples().values():
        # The study must outlive this installation.
        files[target / case_path.name] = read_bytes(case_path)
        case_path = target / case_path.name
    files[target / "inventory.csv"] = starter_inventory(grid)
    files[target / "study.toml"] = starter_study(path_from(target, case_path), "inventory.csv")
    raise_faults(
        Fault(str(path), "", "it exists already", "Move it, or choose another folder with --out.")
        for path in files
        if path.exists()
    )
    return [write_atomically(path, content) for path, content in files.items()]
