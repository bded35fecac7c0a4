"""The commented study file and the empty inventory that `gridward init` writes."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

import numpy as np
from pydantic import BaseModel

from gridward.formats.study.study_file import VERSION
from gridward.formats.writers.output import csv_text
from gridward.grid.model import Grid
from gridward.studies.settings import StudySettings

_HEAD = """\
# A gridward study. Paths are relative to this file, and flags on the command line beat it.
# The settings below stand at their defaults: remove the # from one to change it.
version = {version}
case = {case}

# Inventories, links, scans, advisories and feeds, as files or folders. The inventory has a row for
# each vulnerability; put its CVSS vector under cvss. An empty cell means "nothing known".
cyber = [{inventory}]

# costs = "costs.csv"
# participation = "governors.inl"
# coordinates = "coordinates.csv"
# factors = ["factors.csv"]
# measurements = "measurements.csv"
# contingencies = "outages.con"
# dyr = "machines.dyr"
"""


def starter_study(case: str, inventory: str) -> str:
    head = _HEAD.format(version=VERSION, case=_toml(case), inventory=_toml(inventory))
    settings = StudySettings()
    tables = [line for name, section in settings for line in _table(name, section)]
    return "\n".join([head.rstrip(), *tables]) + "\n"


def starter_inventory(grid: Grid) -> str:
    """A row for each bus with a plant: those are the buses where a vulnerability changes the
    dispatch."""
    return csv_text(
        {"bus": bus, "device": f"rtu-{bus}", "cvss": "", "cve": "", "host": ""}
        for bus in np.unique(grid.generator_buses[grid.is_plant]).tolist()
        if bus in grid.position_of
    )


def _table(name: str, section: BaseModel) -> Iterator[str]:
    yield f"\n[{name}]"
    inner = {key: value for key, value in section if isinstance(value, BaseModel)}
    for key, value in section.model_dump(mode="json", exclude=set(inner)).items():
        about = type(section).model_fields[key]
        comment = about.description or ""
        if get_origin(about.annotation) is Literal:
            comment += f" One of: {', '.join(map(str, get_args(about.annotation)))}."
        if value is None:
            comment = f"{key} (not set): {comment}"
        yield from textwrap.wrap(comment, 100, initial_indent="## ", subsequent_indent="## ")
        if value is not None:
            yield f"# {key} = {_toml(value)}"
    for key, value in inner.items():
        yield from _table(f"{name}.{key}", value)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(entry)}" for key, entry in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)
