"""The model of harm written out plainly for Ipopt, as a peer for the tests and the benchmarks.

It reads a grid's tables and shares no other code with gridward: voltages are rectangular, islands
come from NetworkX, and the secure dispatch is one problem with a copy of the network per attack.
DC lines, controllable loads and piecewise-linear costs are not modelled.
"""

from dataclasses import dataclass
from time import perf_counter

import casadi
import networkx
import numpy as np

_OPTIONS = {"ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-8}, "print_time": False}


class _Program:
    def __init__(self):
        self.x, self.start, self.lower, self.upper = [], [], [], []
        self.rows, self.row_lower, self.row_upper = [], [], []

    def variables(self, start, lower, upper):
        self.x.append(casadi.SX.sym("x", len(start)))
        self.start += list(np.clip(start, lower, upper))
        self.lower += list(np.broadcast_to(lower, len(start)))
        self.upper += list(np.broadcast_to(upper, len(start)))
        return self.x[-1]

    def require(self, lower, row, upper):
        self.rows.append(row)
        self.row_lower.append(lower)
        self.row_upper.append(upper)

    def minimise(self, objective, *wanted):
        """The values of `wanted` at the optimum. `seconds` leaves out building the problem."""
        x = casadi.vertcat(*self.x)
        problem = {"x": x, "f": objective, "g": casadi.vertcat(*self.rows)}
        solver, began = casadi.nlpsol("peer", "ipopt", problem, _OPTIONS), perf_counter()
        found = solver(
            x0=self.start, lbx=self.lower, ubx=self.upper, lbg=self.row_lower, ubg=self.row_upper
        )
        self.seconds = perf_counter() - began
        if not solver.stats()["success"]:
            raise RuntimeError(solver.stats()["return_status"])
        self.start = found["x"]
        values = casadi.Function("values", [x], [casadi.SX(one) for one in wanted]).call(
            [found["x"]]
        )
        return [value.full().ravel() for value in values]


def _network(program, grid, lost=None, ceiling=None):
    """The ordinary AC state, or that after the attack `lost`. Gives P and the load lost."""
    buses, units, lines, base = grid.buses, grid.generators, grid.branches, grid.base_mva
    after = lost is not None
    gone = set(lost.buses) if after else set()
    graph = networkx.MultiGraph()
    graph.add_nodes_from(set(range(len(buses))) - gone)
    for line, ends in enumerate(zip(lines.from_bus, lines.to_bus, strict=True)):
        if not gone & set(ends) and not (after and line in lost.branches):
            graph.add_edge(*ends, key=line)
    on = units.in_service & ~np.isin(np.arange(len(units)), lost.units if after else ())
    islands = [
        sorted(island)
        for island in networkx.connected_components(graph)
        if island & set(units.bus[on & (units.p_max_mw > 0)])
        and (not after or buses.load_mw[list(island)].max() > 0)
    ]
    live = np.isin(np.arange(len(buses)), [bus for island in islands for bus in island])
    on &= live[units.bus]

    limits = np.array([units.p_min_mw, units.p_max_mw, units.q_min_mvar, units.q_max_mvar])
    low, high = buses.vm_min_pu, buses.vm_max_pu
    rating = lines.rating_mva
    if after:
        limits[::2], limits[1::2] = np.minimum(limits[::2], 0), np.maximum(limits[1::2], 0)
        low, high = np.minimum(low, 0.9), np.maximum(high, 1.1)
        for other in (lines.rating_b_mva, lines.rating_c_mva):
            rating = np.maximum(rating, np.where(np.isinf(other), 0, other))
    limits = np.where(on, limits, 0) / base
    p = program.variables(np.zeros(len(units)), limits[0], limits[1])
    q = program.variables(np.zeros(len(units)), limits[2], limits[3])
    is_free = live & ~np.isin(np.arange(len(buses)), [island[0] for island in islands])
    real = program.variables(np.ones(len(buses)), np.where(live, -2, 1), np.where(live, 2, 1))
    imaginary = program.variables(np.zeros(len(buses)), -2.0 * is_free, 2.0 * is_free)
    has_load, has_shunt = (
        (np.hypot(a, b) > 0) & after
        for a, b in ((buses.load_mw, buses.load_mvar), (buses.shunt_mw, buses.shunt_mvar))
    )
    kept = program.variables(np.ones(len(buses)), live & ~has_load, 1.0 * live)
    shunt = program.variables(np.ones(len(buses)), 1.0 * ~has_shunt, 1.0)

    square = real**2 + imaginary**2
    p_out = (kept * buses.load_mw + shunt * square * buses.shunt_mw) / base
    q_out = (kept * buses.load_mvar - shunt * square * buses.shunt_mvar) / base
    for unit in np.flatnonzero(on):
        p_out[units.bus[unit]] -= p[unit]
        q_out[units.bus[unit]] -= q[unit]
        if ceiling is not None:
            program.require(-np.inf, p[unit] - ceiling[unit], 0)
    for *_, line in graph.subgraph(np.flatnonzero(live)).edges(keys=True):
        i, j = int(lines.from_bus[line]), int(lines.to_bus[line])
        y = 1 / complex(lines.r_pu[line], lines.x_pu[line])
        turn = lines.tap[line] * np.exp(1j * np.radians(lines.shift_deg[line]))
        y_from = (y + complex(lines.g_from_pu[line], lines.b_from_pu[line])) / abs(turn) ** 2
        y_to = y + complex(lines.g_to_pu[line], lines.b_to_pu[line])
        cosine = real[i] * real[j] + imaginary[i] * imaginary[j]
        sine = imaginary[i] * real[j] - real[i] * imaginary[j]
        for bus, own, far, s in ((i, y_from, -y / turn.conj(), sine), (j, y_to, -y / turn, -sine)):
            p_end = own.real * square[bus] + far.real * cosine + far.imag * s
            q_end = -own.imag * square[bus] + far.real * s - far.imag * cosine
            p_out[bus] += p_end
            q_out[bus] += q_end
            if np.isfinite(rating[line]):
                program.require(-np.inf, p_end**2 + q_end**2, (rating[line] / base) ** 2)
        angles = np.radians([lines.angle_min_deg[line], lines.angle_max_deg[line]])
        if not after and np.isfinite(angles).any():
            program.require(angles[0], casadi.atan2(sine, cosine), angles[1])
    for bus in np.flatnonzero(live):
        program.require(0, p_out[bus], 0)
        program.require(0, q_out[bus], 0)
        program.require(low[bus] ** 2, square[bus], high[bus] ** 2)
    return p, casadi.dot(1 - kept, buses.load_mw.clip(min=0))


def _ramp_pu(grid):
    units = grid.generators
    stated = np.isfinite(units.ramp_10_mw)
    return np.where(stated, units.ramp_10_mw, 0.2 * units.p_max_mw.clip(min=0)) / grid.base_mva


def load_lost_mw(grid, lost, p_mw=None):
    """From the dispatch `p_mw`; without one, the unavoidable loss."""
    return _load_lost(grid, lost, p_mw)[0]


def _load_lost(grid, lost, p_mw=None):
    program = _Program()
    ceiling = None if p_mw is None else np.maximum(p_mw / grid.base_mva + _ramp_pu(grid), 0)
    shed = _network(program, grid, lost, ceiling)[1]
    return float(program.minimise(shed, shed)[0][0]), program.seconds


@dataclass
class WholeProblem:
    cost: float
    expected_avoidable_mw: float
    seconds: float  # of Ipopt on the one large problem
    unavoidable_seconds: float  # and on each attack's unavoidable loss, which that needs


def secure_dispatch(
    grid, attacks, probabilities, price_per_mw=1e5, budget=np.inf, most_expected_mw=None
):
    """Minimise the cost, with a steep price or else a limit on Σ probability × avoidable MW."""
    program = _Program()
    p, _ = _network(program, grid)
    on, cost = grid.generators.in_service, 0
    for power, factors in enumerate(grid.active_costs.polynomial.T):
        cost += casadi.dot(
            np.where(on, factors, 0), (grid.base_mva * p) ** power if power else 1 + 0 * p
        )
    program.require(-np.inf, cost, budget)
    avoidable = program.variables(np.zeros(len(attacks)), 0, np.inf)
    unavoidable = [_load_lost(grid, lost) for lost in attacks]
    for at, lost in enumerate(attacks):
        shed = _network(program, grid, lost, p + _ramp_pu(grid))[1]
        program.require(-np.inf, shed - avoidable[at], unavoidable[at][0] + 1e-3)
    expected = casadi.dot(avoidable, np.asarray(probabilities, float))
    if most_expected_mw is not None:
        program.require(-np.inf, expected, most_expected_mw)
        price_per_mw = 0
    found = program.minimise((cost + price_per_mw * expected) / 100, cost, expected)
    return WholeProblem(
        float(found[0][0]),
        max(float(found[1][0]), 0.0),
        program.seconds,
        sum(seconds for _, seconds in unavoidable),
    )
