"""The verb patches."""

from typing import Literal, Unpack

from gridward.api.result import Result
from gridward.api.source import Inputs, Source, open_study
from gridward.base.errors import Fault, InputError
from gridward.dispatch.policy_settings import Method
from gridward.formats.documents.patches import PatchesDocument, patches_document
from gridward.formats.documents.statuses import DevicesPart
from gridward.studies.patches import plan_patches
from gridward.studies.scoring import StateKind


class PatchesResult(Result, PatchesDocument, DevicesPart):
    """The patch plan, best step first, with the figures before and after it."""

    kind = "patches"
    _facts = (
        *("before.exposed_mw", "after.exposed_mw", "after.unreliable_buses", "after.caps_met"),
        *("by", "before.risk_mw", "after.risk_mw", "complete"),
        "device_status.unknown",
    )
    _preview = ("patches", "step", "action", "device", "cves", "exposed_mw_removed", "cost_saved")


def patches(
    source: Source,
    *,
    state: StateKind | None = None,
    steps: int = 25,
    group: Literal["cve", "device"] = "cve",
    by: Literal["exposure", "risk"] = "exposure",
    threat: Literal["all", "availability", "integrity"] | None = None,
    method: Method | None = None,
    rho: float | None = None,
    select: Literal["cyber", "all"] | None = None,
    action: Literal["minimum", "fixed", "continuous", "disconnect"] | None = None,
    **inputs: Unpack[Inputs],
) -> PatchesResult:
    """Plan at most `steps` patches, in order of the exposed MW that each removes.

    With `group="device"`, a step closes all of a device's holes and not only its worst.
    With `by="risk"`, the order is that of the MW of load at risk, as the verb `risk` finds it.
    With `method="secure"`, a step's saving is the fall in the cost of the secure dispatch.
    """
    if steps < 1:
        raise InputError(Fault("options", "steps", f"it is {steps}", "Ask for at least 1."))
    if group not in ("cve", "device"):
        raise InputError(Fault("options", "group", f"it is {group!r}", "Use 'cve' or 'device'."))
    if by not in ("exposure", "risk"):
        raise InputError(Fault("options", "by", f"it is {by!r}", "Use 'exposure' or 'risk'."))
    flags = {
        "attacker.threat": threat,
        "opf.start": state,
        "score.rho": rho,
        "policy.method": method,
        "policy.select": select,
        "policy.action": action,
    }
    opened = open_study(source, flags, **inputs)
    return opened.compute(
        PatchesResult, lambda study: patches_document(plan_patches(study, steps, group, by))
    )
