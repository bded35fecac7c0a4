"""Read a case file of any supported format."""

import io
from pathlib import Path

import numpy as np
import powerio

from gridward.base.errors import Fault, InputError
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.matpower import grid_from_matpower
from gridward.formats.text import read_text
from gridward.grid.model import Grid


def read_case(path: Path) -> Grid:
    text = read_text(path)
    try:
        parsed = powerio.parse(io.BytesIO(text.content.encode()), name=path.name)
    except powerio.PowerIOError as error:
        raise InputError(Fault(path.name, "", str(error), "Correct the file.")) from None
    case = {
        name: np.atleast_2d(np.asarray(value, dtype=float))
        for name, value in parsed.value.to_ppc().items()
        if name in ("baseMVA", "bus", "gen", "branch", "gencost", "dcline", "dclinecost")
    }
    return grid_from_matpower(case, {}, Draft(path.name, warnings=list(text.warnings)))
