"""The verbs that need only the grid: pf, opf and n1."""

from typing import Literal, Unpack

from gridward.api.result import Result
from gridward.api.solved import SolvedResult, compute_solved
from gridward.api.source import File, GridInputs, Source, open_grid
from gridward.dispatch.result import Dispatch
from gridward.formats.documents.definition import with_warnings
from gridward.formats.documents.outages import N1Document, n1_document
from gridward.formats.documents.records import Document
from gridward.formats.documents.state import (
    DispatchPart,
    PowerFlowPart,
    dispatch_document,
    power_flow_document,
)
from gridward.grid.power_flow.solve import PowerFlow
from gridward.grid.state import State
from gridward.studies.n1 import check_outages, warnings_of
from gridward.studies.scoring import (
    StateKind,
    cheapest_dispatch,
    kind_of,
    own_dispatch,
    screened,
    solve_state,
    start_of,
    starting_dispatch,
)
from gridward.studies.study import Study


class PowerFlowResult(SolvedResult, PowerFlowPart):
    """The voltages and flows of the case's own dispatch."""

    kind = "pf"
    _facts = ("status", "generation_mw", "load_mw", "losses_mw", "dead_buses", "max_mismatch_pu")


class OpfResult(SolvedResult, DispatchPart):
    """The cheapest dispatch, with its voltages, flows and prices."""

    kind = "opf"
    _facts = ("status", "cost", "objective", "load_mw", "losses_mw", "dead_buses", "max_violation")


class N1Result(Result, N1Document):
    """What each single outage, or each entry of a list, would overload or cut off."""

    kind = "n1"
    _facts = (
        *("state", "summary.outages", "summary.unchecked", "summary.insecure", "summary.diverged"),
        *("summary.with_overloads", "summary.worst_overload", "summary.worst_pi"),
    )
    _preview = ("confirmed", "branch", "from_bus", "to_bus", "status", "pi", "lost_load_mw")


def pf(
    source: Source,
    *,
    reactive_limits: bool | None = None,
    distributed_slack: bool | None = None,
    **inputs: Unpack[GridInputs],
) -> PowerFlowResult:
    """Solve the AC power flow at the case's own dispatch."""

    def work(study: Study) -> tuple[Document, State]:
        flow = own_dispatch(study)
        return power_flow_document(flow) | {"warnings": flow.warnings}, flow.state

    flags = {
        "power_flow.reactive_limits": reactive_limits,
        "power_flow.distributed_slack": distributed_slack,
    }
    return compute_solved(open_grid(source, flags, **inputs), source, PowerFlowResult, work)


def opf(
    source: Source, *, solver: Literal["auto", "ipopt"] | None = None, **inputs: Unpack[GridInputs]
) -> OpfResult:
    """Solve the traditional AC optimal power flow."""

    def work(study: Study) -> tuple[Document, State]:
        dispatch = cheapest_dispatch(study, study.grid)
        return dispatch_document(dispatch) | {"warnings": dispatch.warnings}, dispatch.state

    return compute_solved(
        open_grid(source, {"opf.solver": solver}, **inputs), source, OpfResult, work
    )


def n1(
    source: Source,
    *,
    state: StateKind | None = None,
    contingencies: File | None = None,
    confirm: int | None = None,
    switch: bool = False,
    **inputs: Unpack[GridInputs],
) -> N1Result:
    """Check the outage of every branch and unit, by full AC power flow wherever it may do harm.

    They strike the cheapest dispatch, or with `state="pf"` the case's own, which is the default if
    it has no costs. Each entry of `contingencies`, a PSS/E .con file or a table, is solved too.
    With `confirm`, only so many of the worst single outages are. With `switch`, each outage that
    overloads gets a `remedy`: the branch whose opening helps most.
    """

    def work(study: Study) -> Document:
        solution: Dispatch | PowerFlow
        if state or start_of(study) == "opf":
            kind = state or "opf"
            solution = solve_state(study, kind)
        else:
            solution = starting_dispatch(study, None)
            kind = "pf" if kind_of(solution) == "pf" else "opf"
        screen = screened(study, solution.state)
        check = check_outages(study, solution.state, screen, switch)
        body = N1Document(state=kind, **n1_document(check))
        notes = (*solution.warnings, *screen.warnings, *warnings_of(study, check))
        return with_warnings(body, notes)

    flags = {"outages.confirm": confirm, "outages.check": None if confirm is None else "worst"}
    return open_grid(source, flags, contingencies, **inputs).compute(N1Result, work)
