"""Every step of a simulation as a table."""

from typing import Any

import numpy as np

from gridward.dynamics.response import Response


def trace_columns(response: Response, assumed: bool) -> dict[str, Any]:
    """Each row says how the simulation ended and on what data, as a table travels alone."""
    count = len(response.time_s)
    return {
        "time_s": response.time_s,
        "frequency_hz": response.frequency_hz,
        "plant_mw": response.plant_mw,
        "angle_swing_deg": response.angle_swing_deg,
        **{f"vm_pu.{bus}": response.vm_pu[:, at] for at, bus in enumerate(response.bus_numbers)},
        "outcome": np.full(count, response.outcome),
        "assumed": np.full(count, assumed),
    }


def trace_csv(response: Response, assumed: bool) -> str:
    columns = trace_columns(response, assumed)
    cells = [np.char.mod("%.9g" if c.dtype.kind == "f" else "%s", c) for c in columns.values()]
    return "".join(",".join(row) + "\r\n" for row in [columns, *np.transpose(cells).tolist()])
