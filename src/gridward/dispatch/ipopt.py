"""A `Problem` on Ipopt with MUMPS, through CasADi, which derives the derivatives itself."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock, current_thread, main_thread
from typing import Any

import numpy as np
from scipy.sparse import csc_matrix

from gridward.base.arrays import Complexes, Floats, Ints
from gridward.dispatch.problem import Problem, Rows, Solution

NAME = "ipopt"
_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-8,
    "constr_viol_tol": 1e-7,
    "acceptable_tol": 1e-6,
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 1e-10,
    "max_iter": 1000,
}
# Ipopt would otherwise obey an ipopt.opt in the working folder, and print what that asks for.
_NO_OPTION_FILE = {"option_file_name": ""}
# Neither CasADi's expressions nor MUMPS may be used by two threads at once.
_ONE_AT_A_TIME = Lock()


def solve(problem: Problem, start: Floats) -> Solution:
    with _ONE_AT_A_TIME, _interruptible():
        return prepare(problem, _OPTIONS)(start)


@contextmanager
def _interruptible() -> Iterator[None]:
    """CasADi stops at Ctrl-C, but swallows the exception and reports a failed solve."""
    handler, raised = signal.getsignal(signal.SIGINT), []
    if current_thread() is not main_thread() or not callable(handler):
        yield
        return

    def remember(*arguments: Any) -> None:
        try:
            handler(*arguments)
        except BaseException as interruption:
            raised.append(interruption)
            raise

    signal.signal(signal.SIGINT, remember)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if raised:
            raise raised[0] from None


def prepare(problem: Problem, options: dict[str, Any]) -> Callable[[Floats], Solution]:
    """Build the expressions. The function returned runs Ipopt from a starting point."""
    import casadi

    x = casadi.MX.sym("x", len(problem.lower))
    injections, flow_terms, ends = _network_terms(problem, x)
    equal, below = problem.equalities, problem.inequalities
    rows = casadi.vertcat(
        _with_linear(injections, equal, x, ends), _with_linear(flow_terms, below, x, ends)
    )
    objective = casadi.MX(0)
    for power, factors in enumerate(problem.cost[1:], start=1):
        if used := np.flatnonzero(factors).tolist():
            objective += casadi.dot(casadi.DM(factors[used]), x[used] ** power)
    solver = casadi.nlpsol(
        "opf",
        "ipopt",
        {"x": x, "f": objective, "g": casadi.densify(rows)},
        {
            "ipopt": options | _NO_OPTION_FILE,
            "print_time": False,
            "show_eval_warnings": False,
            "inputs_check": False,
        },
    )

    def run(start: Floats) -> Solution:
        found = solver(
            x0=start,
            lbx=problem.lower,
            ubx=problem.upper,
            lbg=np.concatenate([equal.bound, np.full(len(below), -np.inf)]),
            ubg=np.concatenate([equal.bound, below.bound]),
        )
        point, by_row, by_bound = (found[key].full().ravel() for key in ("x", "lam_g", "lam_x"))
        stats = solver.stats()
        return Solution(
            NAME,
            stats["return_status"] in ("Solve_Succeeded", "Solved_To_Acceptable_Level"),
            stats.get("iter_count", 0),
            problem.names,
            point,
            by_row[: len(equal)],
            by_row[len(equal) :],
            by_bound,
        )

    return run


def _network_terms(problem: Problem, x: Any) -> tuple[Any, Any, Any]:
    """The injections and the flow terms that `Problem` defines, and P and Q at each end."""
    import casadi

    circuit, va, vm = problem.circuit, x[problem.va], x[problem.vm]
    p_bus, q_bus = casadi.DM(circuit.shunts.real) * vm**2, casadi.DM(-circuit.shunts.imag) * vm**2
    if len((shunts := circuit.adjustable).bus):
        each = np.arange(len(shunts.bus))
        scaled = x[shunts.column.tolist()] * vm[shunts.bus.tolist()] ** 2
        p_bus += _matrix(shunts.bus, each, shunts.admittance.real, vm, scaled) @ scaled
        q_bus -= _matrix(shunts.bus, each, shunts.admittance.imag, vm, scaled) @ scaled
    if not len(circuit.from_bus):
        return casadi.vertcat(p_bus, q_bus), casadi.MX(0, 1), None
    start, end = circuit.from_bus.tolist(), circuit.to_bus.tolist()
    angle, product = va[start] - va[end], vm[start] * vm[end]
    cosine, sine = product * casadi.cos(angle), product * casadi.sin(angle)
    ff, ft, tf, tt = circuit.admittances.T
    rated, rating, flow_terms = circuit.rated.tolist(), casadi.DM(circuit.rating), [casadi.MX(0, 1)]
    currents, ends = casadi.DM(circuit.limits_current.astype(float)), []
    for bus, own, mutual, signed_sine in ((start, ff, ft, sine), (end, tt, tf, -sine)):
        squared = vm[bus] ** 2
        p, q = _end_power(own, mutual, squared, cosine, signed_sine)
        ends.append(casadi.horzcat(p, q))
        at_bus = _matrix(np.array(bus), np.arange(len(bus)), np.ones(len(bus)), vm, p)
        p_bus, q_bus = p_bus + at_bus @ p, q_bus + at_bus @ q
        if rated:
            allowed = rating**2 * (
                1 + currents * (squared[rated] - 1) if circuit.limits_current.any() else 1
            )
            flow_terms.append((p[rated] ** 2 + q[rated] ** 2 - allowed) / (2 * rating))
    return casadi.vertcat(p_bus, q_bus), casadi.vertcat(*flow_terms), casadi.vertcat(*ends)


def _end_power(
    own: Complexes, mutual: Complexes, squared: Any, cosine: Any, sine: Any
) -> tuple[Any, Any]:
    import casadi

    g_own, b_own, g, b = map(casadi.DM, (own.real, own.imag, mutual.real, mutual.imag))
    return g_own * squared + g * cosine + b * sine, -b_own * squared + g * sine - b * cosine


def _with_linear(first_rows: Any, rows: Rows, x: Any, ends: Any) -> Any:
    import casadi

    padded = casadi.vertcat(first_rows, casadi.MX(len(rows) - first_rows.numel(), 1))
    if len((flows := rows.flows).row):
        for factor, power in ((flows.weight.real, ends[:, 0]), (-flows.weight.imag, ends[:, 1])):
            padded += _matrix(flows.row, flows.end, factor, padded, power) @ power
    for exponent in np.unique((powers := rows.powers).exponent).tolist():
        at = powers.exponent == exponent
        raised, each = x[powers.column[at].tolist()] ** exponent, np.arange(at.sum())
        padded += _matrix(powers.row[at], each, powers.factor[at], padded, raised) @ raised
    return padded + _matrix(rows.row, rows.column, rows.value, padded, x) @ x


def _matrix(row: Ints, column: Ints, value: Floats, result: Any, argument: Any) -> Any:
    """The sparse matrix that takes `argument` to a vector as long as `result`."""
    import casadi

    return casadi.DM(csc_matrix((value, (row, column)), (result.numel(), argument.numel())))
