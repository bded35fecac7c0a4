"""How a flow or a voltage after an outage depends on the state before it, to first order.

Let F be the power that the buses send into what is left of the network, and J its Jacobian after
the outage. For a quantity h there, μ = J⁻ᵀ ∇h says what power put in at each bus does to it.

The exact form follows: μ on each unit's output, and a term on each voltage that is held. It is a
long row. The short form uses that the states x before the outage and x' after it differ by

    F(x') − F(x) = (flows that entered the lost branches) − (outputs lost) + (the units' response),

so that dh ≈ ∇h · dx + μ · d(right side), if J is much the same at both. That involves only h's own
element, the lost ones, and the plants that stop at a reactive limit.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridward.base.arrays import Bools, Complexes, Floats, Ints, polar
from gridward.grid.outages.outcome import PostOutage
from gridward.grid.power_flow.jacobian import Jacobian
from gridward.grid.power_flow.network import AdmittanceModel
from gridward.grid.power_flow.newton import power_at
from gridward.grid.state import State

# A short form keeps the reactive outputs of this many plants that stop at a limit, the weightiest.
_MOST_LIMITED_UNITS = 2
# An exact one drops the terms smaller than this part of its largest.
_NEGLIGIBLE = 1e-5


def _no_ints() -> Ints:
    return np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Form:
    """A linear function of a state, in per unit: Σ Re(weight · S) + Σ factor · variable.

    The variables are counted through every bus's voltage, then every unit's P, then its Q.
    """

    ends: Ints = field(default_factory=_no_ints)
    weights: Complexes = field(default_factory=lambda: np.zeros(0, complex))
    variables: Ints = field(default_factory=_no_ints)
    factors: Floats = field(default_factory=lambda: np.zeros(0))

    def __add__(self, other: "Form") -> "Form":
        mine, theirs = vars(self).values(), vars(other).values()
        return Form(*map(np.concatenate, zip(mine, theirs, strict=True)))

    def at(self, values: tuple[Complexes, Floats]) -> float:
        """`values` are those of `values_of`."""
        flows, variables = values
        return float(
            (self.weights @ flows[self.ends]).real + self.factors @ variables[self.variables]
        )


def values_of(state: State) -> tuple[Complexes, Floats]:
    base = state.grid.base_mva
    variables = np.concatenate([state.vm_pu, state.p_mw / base, state.q_mvar / base])
    return np.concatenate(state.flows_mva) / base, variables


class Sensitivities:
    """Each method gives a quantity's value after the outage, and its `Form` before it."""

    def __init__(self, network: AdmittanceModel, post: PostOutage) -> None:
        self._grid, self._post, self._intact = post.grid, post, network
        self._voltage = np.where(post.live, polar(post.vm_pu, post.va_deg), 1.0)

    def flow(self, branch: int, exact: bool, lean: float = 0.0) -> tuple[float, Form]:
        """|S| at the heavier end, or |S| / |V| where the rating is a current.

        The form follows S along its present direction, and by `lean` times its move across that.
        """
        lines, voltage = self._grid.branches, self._voltage
        buses = np.array([lines.from_bus[branch], lines.to_bus[branch]])
        ff, ft, tf, tt = self._intact.branch_admittance[:, branch]
        own = np.abs(voltage[buses]) ** 2 * np.conj([ff, tt])
        mutual = voltage[buses] * np.conj([ft, tf] * voltage[buses[::-1]])
        per = np.abs(voltage[buses]) if lines.rates_current[branch] else np.ones(2)
        side = int(np.argmax(np.abs(own + mutual) / per))
        power = own[side] + mutual[side]
        weight = (1 + 1j * lean) * np.conj(power) / max(abs(power), 1e-9) / per[side]
        turned = weight * mutual[side]
        gradient = np.zeros((len(voltage), 2))
        gradient[buses[side]] += -turned.imag, turned.real + 2 * (weight * own[side]).real
        gradient[buses[1 - side]] += turned.imag, turned.real
        itself = Form(np.array([side * len(lines) + branch]), np.array([weight]))
        form = self._exact(gradient) if exact else itself + self._through_outage(gradient)
        return float(abs(power) / per[side]), form

    def voltage(self, bus: int, sign: float, exact: bool) -> tuple[float, Form]:
        """sign · |V|."""
        gradient, vm_pu = np.zeros((len(self._voltage), 2)), float(self._post.vm_pu[bus])
        gradient[bus, 1] = sign * vm_pu
        itself = Form(variables=np.array([bus]), factors=np.array([sign]))
        form = self._exact(gradient) if exact else itself + self._through_outage(gradient)
        return sign * vm_pu, form

    def reactive_output(self, buses: Ints) -> Form:
        """Of the units at these buses, which must all hold their voltage."""
        chosen = np.isin(np.arange(len(self._voltage)), buses)
        return self._exact(self._gradient(np.column_stack([0 * chosen, chosen])))

    def _gradient(self, weights: Floats) -> Floats:
        """Of Σ weights · (P, Q) over the buses' injections, by θ and ln|V|."""
        row, column, terms = self._terms
        weighted, count = (weights[:, 0] - 1j * weights[:, 1])[row] * terms, len(weights)
        by_angle = np.bincount(column, weighted.imag, count) - np.bincount(
            row, weighted.imag, count
        )
        by_size = np.bincount(column, weighted.real, count) + np.bincount(row, weighted.real, count)
        return np.column_stack([by_angle, by_size])

    def _adjoint(self, gradient: Floats) -> Floats:
        """μ, for P and Q at each bus, with the units that share an imbalance taking it back."""
        (jacobian, free), island = self._jacobian, self._grid.island
        at, share = self._grid.generators.bus, self._post.share
        alone, delivered = jacobian.solve(gradient * free), self._delivered
        taken, whole = (
            np.bincount(island[at], share * each[at, 0], len(island)) for each in (alone, delivered)
        )
        return alone - delivered * (taken / np.where(whole != 0, whole, 1.0))[island, None]

    def _exact(self, gradient: Floats) -> Form:
        """A unit that stops at Pmax or Pmin counts as free: a step of any size would free it."""
        post, units, adjoint = self._post, self._grid.generators, self._adjoint(gradient)
        by_voltage = (gradient - self._gradient(adjoint))[:, 1] / np.abs(self._voltage)
        by_p, by_q = adjoint[units.bus].T * post.running
        factors = np.r_[by_voltage * post.holds_voltage, by_p, by_q * ~units.regulates_voltage]
        kept = np.flatnonzero(np.abs(factors) > _NEGLIGIBLE * np.abs(factors).max())
        return Form(variables=kept, factors=factors[kept])

    def _through_outage(self, gradient: Floats) -> Form:
        grid, post, free = self._grid, self._post, self._jacobian[1]
        units, lines, count = grid.generators, grid.branches, len(grid.buses)
        by_p, by_q = self._adjoint(gradient).T
        lost = np.flatnonzero(~post.closed)
        ends, at = np.r_[lost, len(lines) + lost], np.r_[lines.from_bus[lost], lines.to_bus[lost]]
        ends, at = ends[post.live[at]], at[post.live[at]]
        tripped = np.flatnonzero(units.in_service & ~post.running & post.live[units.bus])
        # What does not regulate keeps the output that it had, and so has no term.
        limited = np.flatnonzero(post.running & units.regulates_voltage & free[units.bus, 1])
        limited = limited[np.argsort(-np.abs(by_q[units.bus[limited]]))[:_MOST_LIMITED_UNITS]]
        limited = limited[np.abs(by_q[units.bus[limited]]) > 0.1 * np.abs(np.r_[by_p, by_q]).max()]
        silent = np.r_[tripped, limited]
        return Form(
            ends,
            by_p[at] - 1j * by_q[at],
            np.r_[count + tripped, count + len(units) + silent],
            -np.r_[by_p[units.bus[tripped]], by_q[units.bus[silent]]],
        )

    @cached_property
    def _delivered(self) -> Floats:
        """The part of a MW, or of a MVAr, that arrives where the island's angle is held."""
        jacobian, free = self._jacobian
        held = np.column_stack([self._post.live & ~free[:, 0], np.zeros(len(free))])
        return held - jacobian.solve(self._gradient(held) * free)

    @cached_property
    def _terms(self) -> tuple[Ints, Ints, Complexes]:
        """V_i · conj(Y_ij · V_j), for each entry of Y."""
        network, voltage = self._network, self._voltage
        entries = np.flatnonzero(network.admittance)
        row, column = (index[entries].astype(np.int64) for index in network.pattern[2:])
        return row, column, voltage[row] * np.conj(network.admittance[entries] * voltage[column])

    @cached_property
    def _network(self) -> AdmittanceModel:
        intact, lost = self._intact, ~self._post.closed
        admittance = intact.admittance.copy()
        np.subtract.at(
            admittance, intact.branch_entries[:, lost], intact.branch_admittance[:, lost]
        )
        return replace(intact, admittance=admittance)

    @cached_property
    def _jacobian(self) -> tuple[Jacobian, Bools]:
        post, island = self._post, self._grid.island
        # Any live bus can hold an island's angle, since the units share the imbalance.
        live = np.flatnonzero(post.live)
        live = live[np.argsort(~post.holds_voltage[live], kind="stable")]
        free = np.column_stack([post.live, post.live & ~post.holds_voltage])
        free[live[np.unique(island[live], return_index=True)[1]], 0] = False
        power = power_at(self._network, self._voltage)
        return Jacobian(self._network, free, self._voltage, power, transposed=True), free
