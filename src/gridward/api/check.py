"""The verb check."""

from typing import Unpack

from gridward.api.result import Result
from gridward.api.source import Inputs, Source, open_study
from gridward.dispatch.adequacy import require_adequacy
from gridward.dispatch.formulation import ordinary_opf
from gridward.dispatch.model import formulate
from gridward.formats.documents.check import CheckDocument, check_document
from gridward.formats.documents.records import Document
from gridward.formats.documents.statuses import DevicesPart
from gridward.studies.study import Study
from gridward.studies.threat import assess_threat


class CheckResult(Result, CheckDocument, DevicesPart):
    """What the input files hold, once all of them are found usable."""

    kind = "check"
    _facts = (
        *("status", "counts.buses", "counts.generators", "counts.branches", "counts.devices"),
        *("device_status.unknown", "load_mw", "capacity_mw", "has_costs"),
    )


def check(source: Source, **inputs: Unpack[Inputs]) -> CheckResult:
    """Read all the inputs and say what they hold, without solving.

    Raises one InputError with the faults of every file, or NoSolutionError if the grid provably
    cannot serve its load.
    """
    return open_study(source, check_dyr=True, **inputs).compute(CheckResult, _examine)


def _examine(study: Study) -> Document:
    threat = assess_threat(study)
    # Building the problem finds the costs that an OPF cannot take.
    formulate(study.grid, ordinary_opf(study.settings.opf))
    require_adequacy(study.grid)
    return check_document(study, threat)
