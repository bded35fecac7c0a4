"""The verb init."""

from pathlib import Path

from gridward.api.source import File, locate, read_grid
from gridward.base.errors import Fault, InputError, raise_faults
from gridward.formats.readers.text import read_bytes
from gridward.formats.study.examples import bundled_examples, example_files
from gridward.formats.study.starter import starter_inventory, starter_study
from gridward.formats.study.study_file import StudyFiles, path_from
from gridward.formats.writers.output import write_atomically


def init(case: File, folder: File = ".", *, with_data: bool = False) -> list[Path]:
    """Write a commented study file and an inventory to fill in. Nothing is overwritten.

    `with_data` copies a bundled example whole instead, with its own inventory and study file.
    """
    target, (found, _) = Path(folder), locate(case)
    bundled = found.study_file if found.study_file in bundled_examples().values() else None
    if with_data and bundled is None:
        cure = f"Name one of {', '.join(bundled_examples())}, or leave out --with-data."
        raise InputError(Fault("", "--with-data", "only a bundled example has data to copy", cure))
    if found.case is None:
        cure = "Give a case file. To save a pandapower network as one, use pandapower.to_json."
        raise InputError(Fault("", "", "a study file cannot name a network in memory", cure))
    grid = read_grid(StudyFiles(case=found.case), [])
    case_path = found.case
    files: dict[Path, str | bytes] = {}
    if bundled:
        # The study must outlive this installation.
        files[target / case_path.name] = read_bytes(case_path)
        case_path = target / case_path.name
    if bundled and with_data:
        files |= {target / name: data for name, data in example_files(bundled, found.case).items()}
    else:
        files[target / "inventory.csv"] = starter_inventory(grid)
        files[target / "study.toml"] = starter_study(path_from(target, case_path), "inventory.csv")
    raise_faults(
        Fault(str(path), "", "it exists already", "Move it, or choose another folder with --out.")
        for path in files
        if path.exists()
    )
    return [write_atomically(path, content) for path, content in files.items()]
