"""The further formats that powerio reads, by way of its MATPOWER or RAW writer."""

import io
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from gridward.base.errors import Fault, InputError
from gridward.formats.cases.draft import Draft
from gridward.formats.cases.matpower_files import read_m
from gridward.formats.cases.psse.read import read_raw
from gridward.grid.model import Grid

_SUPPORTED = "Give a MATPOWER .m or .mat case, a PSS/E .raw file, or pandapower JSON."
# Names and descriptions that the written format has no place for.
_WITHOUT_EFFECT = ("EXTRAS_DROPPED", "RATING_SET_DROPPED", "RETAINED_SOURCE_ONLY")


def read_converted(data: bytes, draft: Draft) -> Grid:
    import powerio

    try:
        # From memory, so that the file cannot make powerio open others.
        parsed = powerio.parse(io.BytesIO(data), name=draft.source)
        network = parsed.value
        if not isinstance(network, powerio.BalancedNetwork):
            problem = f"it holds a {type(network).__name__}, not one balanced network"
            raise InputError(Fault(draft.source, "", problem, _SUPPORTED))
        if network.source_format == "cgmes":
            # powerio's reading of exported IEEE 14 and 118 gives other voltages than their own.
            problem = "CGMES is not read, because its conversion is not reliable"
            raise InputError(Fault(draft.source, "", problem, _SUPPORTED))
        # RAW has no costs, and MATPOWER no switches or three-winding transformers.
        has_costs = any(unit["cost"] for unit in network.generators)
        as_matpower = has_costs and not (network.n_transformers_3w or network.n_switches)
        written = powerio.emit(parsed, "matpower" if as_matpower else "psse35")
    except ValueError as error:
        unknown = getattr(error, "code", "") == "REQUEST.FORMAT.UNKNOWN"
        problem = (
            "it is in no known case format" if unknown else f"powerio says {str(error)[:300]!r}"
        )
        raise InputError(Fault(draft.source, "", problem, _SUPPORTED)) from None

    form = "MATPOWER" if as_matpower else "RAW"
    draft.warn(
        f"powerio converted it to {form}, to which line and row numbers refer. Compare the power "
        "flow with that of the program that wrote it."
    )
    _pass_on([*parsed.diagnostics, *written.diagnostics], draft)
    try:
        return (read_m if as_matpower else read_raw)(written.text or "", draft)
    except InputError as error:
        source = f"{draft.source} as converted to {form}"
        raise InputError(*(replace(fault, source=source) for fault in error.faults)) from None


def _pass_on(diagnostics: Iterable[Any], draft: Draft) -> None:
    by_code = defaultdict(list)
    for diagnostic in diagnostics:
        if diagnostic.severity == "error":
            draft.refuse("", diagnostic.message, "Correct it, or export the case as RAW.")
        elif diagnostic.severity == "warning" and not diagnostic.code.endswith(_WITHOUT_EFFECT):
            by_code[diagnostic.code].append(diagnostic.message)
    draft.stop_at_faults()
    for code, messages in by_code.items():
        # Every kind of record that was lost is named; lesser notes only by their first few.
        shown = 20 if "RECORD" in code or "SECTION" in code else 3
        more = f"; and {len(messages) - shown:,} more" if len(messages) > shown else ""
        draft.warn(f"powerio says ({code}): {'; '.join(messages[:shown])}{more}.")
