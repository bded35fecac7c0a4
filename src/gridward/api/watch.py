"""The verb watch."""

from collections.abc import Iterator
from datetime import UTC, datetime
from math import inf
from time import sleep
from typing import Unpack

from gridward.api.result import Result
from gridward.api.source import Inputs, Source
from gridward.api.watch_files import Follower
from gridward.base.errors import Fault, raise_faults
from gridward.formats.cyber.load import collector_paused
from gridward.formats.documents.records import Document
from gridward.formats.documents.statuses import DevicesPart
from gridward.formats.documents.watch import ScoreUpdatePart, UpdateStampPart, watch_document
from gridward.studies.scoring import StateKind
from gridward.studies.study import Study
from gridward.studies.watch import Monitor

_REASONS_SHOWN = 20


class WatchUpdate(Result, ScoreUpdatePart, UpdateStampPart, DevicesPart):
    """The scores after one change of the input files, or why they are stale."""

    kind = "watch"
    _facts = (
        *("update", "time", "stale", "stale_reasons", "flagged", "raised", "cleared"),
        *("exposed_mw", "risk.risk_mw", "risk.failed"),
    )


def watch(
    source: Source,
    *,
    state: StateKind | None = None,
    rho: float | None = None,
    hysteresis: float = 0.02,
    interval_s: float = 0.1,
    max_age_s: float | None = None,
    risk: bool = False,
    **inputs: Unpack[Inputs],
) -> Iterator[WatchUpdate]:
    """Yield the scores now, and again whenever an input file changes, without end.

    A file is read once it has stayed the same for `interval_s`. With `max_age_s`, the scores turn
    stale when the measurement file has not been written for that long. With `risk`, each update
    also has the MW at risk in the system, in each area and in each island.
    """
    raise_faults(_option_faults(hysteresis, interval_s, max_age_s))
    follower = Follower(source, {"score.rho": rho}, interval_s, **inputs)
    if max_age_s is not None and follower.opened.files.measurements is None:
        raise_faults([Fault("options", "max_age", "there are no measurements", "Give them too.")])
    return _updates(follower, Monitor(state, hysteresis, risk), interval_s, max_age_s or inf)


def _option_faults(hysteresis: float, interval_s: float, max_age_s: float | None) -> list[Fault]:
    checks = [
        ("hysteresis", hysteresis, 0 <= hysteresis < 1, "Give a number from 0 to below 1."),
        ("interval", interval_s, 0 < interval_s <= 86_400, "Give seconds, above 0 and to a day."),
        ("max_age", max_age_s, max_age_s is None or max_age_s > 0, "Give seconds, above 0."),
    ]
    return [
        Fault("options", name, f"it is {value}", cure)
        for name, value, is_sound, cure in checks
        if not is_sound
    ]


def _updates(
    follower: Follower, monitor: Monitor, interval_s: float, max_age_s: float
) -> Iterator[WatchUpdate]:
    number, changed, last_fresh = 0, tuple[str, ...](), None
    is_late = follower.measurements_age_s > max_age_s

    def work(study: Study) -> Document:
        nonlocal last_fresh
        reasons = [str(fault) for fault in follower.faults[:_REASONS_SHOWN]]
        if is_late:
            reasons.append(f"The measurement file has not been written for {max_age_s:g} s.")
        body = watch_document(monitor.update(study), reasons)
        now = datetime.now(UTC).isoformat(timespec="milliseconds")
        last_fresh = last_fresh if body["stale"] else now
        stamp = UpdateStampPart(update=number, time=now, last_fresh=last_fresh, changed=[*changed])
        return stamp.document | body

    while True:
        number += 1
        with collector_paused():
            update = follower.opened.compute(WatchUpdate, work)
        yield update
        was_late = is_late
        while True:
            changed = follower.poll()
            is_late = follower.measurements_age_s > max_age_s
            if changed or is_late != was_late:
                break
            sleep(interval_s)
