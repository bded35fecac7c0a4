"""The document of a check: what the inputs hold."""

from typing import Literal

import numpy as np

from gridward.formats.documents.definition import Part, definition, with_warnings
from gridward.formats.documents.records import Document, finite
from gridward.studies.study import Study
from gridward.studies.threat import Threat


@definition
class CountsPart(Part):
    buses: int
    islands: int
    generators: int
    branches: int
    rated_branches: int
    dc_lines: int
    devices: int
    buses_with_devices: int


@definition
class CheckDocument(Part):
    status: Literal["ok"]
    counts: CountsPart
    load_mw: float
    capacity_mw: float | None
    has_costs: bool


def check_document(study: Study, threat: Threat) -> Document:
    grid = study.grid
    body = CheckDocument(
        status="ok",
        counts=CountsPart(
            buses=len(grid.position_of),
            islands=int(grid.island.max()) + 1,
            generators=int(grid.is_plant.sum()),
            branches=len(grid.branches),
            rated_branches=int(np.isfinite(grid.branches.rating_mva).sum()),
            dc_lines=len(grid.dc_lines),
            devices=len(study.inventory.devices),
            buses_with_devices=len(threat.assessment.buses),
        ),
        load_mw=float(grid.buses.load_mw.sum()),
        capacity_mw=finite(grid.generators.p_max_mw[grid.is_plant].sum()),
        has_costs=grid.active_costs is not None,
    )
    return with_warnings(
        body,
        (
            *study.scoring_warnings,
            *threat.warnings,
            *(study.measurements.warnings if study.measurements else ()),
        ),
    )
