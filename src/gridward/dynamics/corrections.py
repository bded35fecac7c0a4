"""ANDES 2.0's control models, corrected where they depart from PSS/E's block diagrams.

Each function changes one model's equations after ANDES has declared them. ANDES moves a limit that
excludes the starting point, but only a plain one: `_START` moves the others.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from andes.core.block import GainLimiter
from andes.core.discrete import AntiWindup
from andes.core.service import ConstService, VarService

from gridward.base.arrays import Floats

# An instance of andes.core.Model; ANDES ships no types.
AndesModel = Any
# The rectifier's equations divide by the exciter's voltage, which PSS/E stops at 0.
_LEAST_EXCITER_VOLTAGE = "0.001"


def _swap(variable: Any, old: str, new: str, which: str = "e_str") -> None:
    equation = getattr(variable, which)
    if old not in equation:
        raise RuntimeError(f"this version of ANDES has another equation for {variable.name}")
    setattr(variable, which, equation.replace(old, new))


def _limit(block: Any, lower: Any, upper: Any) -> None:
    block.lim.lower, block.lim.upper = lower, upper


def _no_negative_voltage(model: AndesModel) -> None:
    model.VEMIN = ConstService(_LEAST_EXCITER_VOLTAGE)
    model.floor = AntiWindup(model.INT_y, model.VEMIN, model.VEMIN, no_upper=True)


def _esac1a(model: AndesModel) -> None:
    """ANDES leaves out the rate feedback and the regulator's output limits."""
    _swap(model.vi, "-LG_y", "-LG_y - WF_y")
    _limit(model.LA, model.VAMIN, model.VAMAX)
    model.VR = GainLimiter(u=model.LA_y, K=1, R=1, lower=model.VRMIN, upper=model.VRMAX)
    _swap(model.INT_y, "LVG_y", "VR_y")
    _no_negative_voltage(model)


def _exac1(model: AndesModel) -> None:
    """ANDES passes the voltage transducer by."""
    _swap(model.vi, "-v + vref", "-LG_y + vref")
    _no_negative_voltage(model)


def _exac2(model: AndesModel) -> None:
    """ANDES also starts it with KL for KH, and limits the amplifier by VRMAX."""
    _exac1(model)
    _swap(model.vref, "VFE * KL", "VFE * KH", "v_str")
    _limit(model.LA, model.VAMIN, model.VAMAX)
    model.VLRx.v_str = "VLR + Indicator(VFE / KL / KB + VFE > VLR) * (VFE / KL / KB + VFE - VLR)"


def _esdc2a(model: AndesModel) -> None:
    """ANDES passes the voltage transducer by."""
    _swap(model.vi, "vref - v -", "vref - LG_y -")


def _exdc2(model: AndesModel) -> None:
    """The regulator is fed from the terminals, so its limits follow their voltage."""
    model.VRU, model.VRL = VarService("VRMAX * v"), VarService("VRMIN * v")
    _limit(model.LA, model.VRL, model.VRU)


def _exst1(model: AndesModel) -> None:
    """ANDES limits the rate feedback instead of the output, and without the terminal voltage."""
    model.HLR.u, model.HLR.input_list[:] = model.LR_y, [model.LR_y]
    for variable, limit in ((model.vfmax, "VRMAX"), (model.vfmin, "VRMIN")):
        for which in ("e_str", "v_str"):
            _swap(variable, limit, f"v * {limit}", which)


def _esst1a(model: AndesModel) -> None:
    """ANDES would move its limits to rough first values, and the current limiter's bound of 0."""
    for block in (model.LR, model.vil, model.LA, model.vol):
        block.lim.allow_adjust = False


def _compound_source(model: AndesModel) -> None:
    """VBMAX and VGMAX may bind at rest."""
    model.VB.lim.allow_adjust = model.VG.lim.allow_adjust = False


def _esst3a(model: AndesModel) -> None:
    _compound_source(model)
    model.vil.discrete = model.HLI  # so that ANDES moves VIMAX and VIMIN too


def _esst4b(model: AndesModel) -> None:
    """Without an inner integrator the regulator itself carries the output, within VRMAX."""
    _compound_source(model)
    model.is_static = ConstService("Indicator(KIM <= 0) * Indicator(KPM > 0)")
    output = "safe_div(vf0, VB_y)"
    regulator = f"VG_y + is_static * safe_div({output}, KPM)"
    model.PI1_xi.v_str = model.PI1_ys.v_str = regulator
    model.PI2_xi.v_str, model.PI2_ys.v_str = f"(1 - is_static) * {output}", output


def _hygov(model: AndesModel) -> None:
    """The desired gate is (1 + Tr·s) / (r·Tr·s) of the filtered error, within VELM, GMIN and GMAX.

    ANDES's has no Tr, and limits only its integral part.
    """
    speed = "gr * ((pd - LG_y) / Tf + LG_y / Tr)"
    model.rate = GainLimiter(u=speed, K=1, R=1, lower=model.VELMn, upper=model.VELM)
    model.gtpos.e_str, model.dg.e_str = "rate_y", "gtpos - dg"
    model.dgl.v_str, model.dgu.v_str = "-2 * VELM", "2 * VELM"


def _accelerating_power(signal: Any, switch: str) -> None:
    """ANDES gives input 4 the change of mechanical power, on the system base."""
    _swap(signal, f"{switch}_s4*(tm-tm0)", f"{switch}_s4*(tm-te)/SnSb")


def _ieeest(model: AndesModel) -> None:
    """ANDES also passes the second filter by when it is of first order.

    A filter of no order it keeps, with a state that differentiates its input and upsets the solver.
    """
    _accelerating_power(model.sig, "SW")
    model.has_lag = ConstService("Indicator(A3 > 0)")
    _swap(model.F2_y, "(F2_y - F1_y)", "(F2_y - F1_y - has_lag * (F2_x2 + A5 * F2_x1 - F1_y))")
    for name, slope, (a, b) in (("F1", model.F1_x, "12"), ("F2", model.F2_x1, "34")):
        setattr(model, f"no_{name}", ConstService(f"Indicator(A{a}**2 + A{b}**2 <= 0)"))
        slope.e_str = f"(1 - no_{name}) * ({slope.e_str}) - no_{name} * {slope.name}"
    for variable in (model.F2_x1, model.F2_y):
        _swap(variable, "F1_y", "(F1_y + no_F1 * (sig - F1_y))")
    model.OLIM.allow_adjust = False


def _st2cut(model: AndesModel) -> None:
    _accelerating_power(model.sig, "SW")
    _accelerating_power(model.sig2, "SW2")
    model.OLIM.allow_adjust = False


_EQUATIONS: dict[str, Callable[[AndesModel], None]] = {
    "ESAC1A": _esac1a,
    "ESDC2A": _esdc2a,
    "ESST1A": _esst1a,
    "ESST3A": _esst3a,
    "ESST4B": _esst4b,
    "EXAC1": _exac1,
    "EXAC2": _exac2,
    "EXDC2": _exdc2,
    "EXST1": _exst1,
    "HYGOV": _hygov,
    "IEEEST": _ieeest,
    "ST2CUT": _st2cut,
}


def _admit(model: AndesModel, lower: str, upper: str, least: Floats, most: Floats) -> None:
    """Widen a pair of limits to the range that the starting point needs."""
    low, high = model.params[lower].v, model.params[upper].v
    low[:], high[:] = np.minimum(low, least), np.maximum(high, most)


def _start_dc_exciter(model: AndesModel) -> None:
    field = model.vf0.v
    saturation = model.SAT_B.v * np.maximum(field - model.SAT_A.v, 0) ** 2
    # KE = 0 marks a self-excited exciter, whose rheostat is set so that the regulator gives 0.
    model.KE.v[:] = np.where(model.KE.v == 0, -saturation / field, model.KE.v)
    follows_voltage = model.class_name in ("ESDC2A", "EXDC2")
    needed = (model.KE.v * field + saturation) / (model.vbus.v if follows_voltage else 1)
    _admit(model, "VRMIN", "VRMAX", needed, needed)


def _start_rectifier(model: AndesModel) -> None:
    """At rest the field current equals the field voltage."""
    supply = 1 if model.class_name == "EXAC4" else model.vbus.v
    loaded = model.vf0.v * (1 + model.KC.v) / supply
    least = model.vf0.v / supply if model.class_name == "ESST1A" else loaded
    _admit(model, "VRMIN", "VRMAX", least, loaded)
    amplifier = model.vf0.v
    if model.class_name == "ESST1A":
        amplifier = amplifier + np.maximum(model.KLR.v * (model.vf0.v - model.ILR.v), 0)
        _admit(model, "VAMIN", "VAMAX", amplifier, amplifier)
    _admit(model, "VIMIN", "VIMAX", amplifier / model.KA.v, amplifier / model.KA.v)


def _start_ieesgo(model: AndesModel) -> None:
    _admit(model, "PMIN", "PMAX", model.tm0.v, model.tm0.v)


def _start_gast(model: AndesModel) -> None:
    model.AT.v[:] = np.maximum(model.AT.v, model.tm0.v)


def _start_hygov(model: AndesModel) -> None:
    _admit(model, "GMIN", "GMAX", model.q0.v, model.q0.v)


_START: dict[str, Callable[[AndesModel], None]] = {
    **dict.fromkeys(("ESDC2A", "EXDC2", "IEEET1", "IEEEX1"), _start_dc_exciter),
    **dict.fromkeys(("ESST1A", "EXAC4", "EXST1"), _start_rectifier),
    "GAST": _start_gast,
    "HYGOV": _start_hygov,
    "IEESGO": _start_ieesgo,
}


@cache
def corrected(original: type) -> type:
    """The class to use for one of ANDES's. It keeps the name, by which ANDES knows it."""
    name = original.__name__
    if name not in _EQUATIONS and name not in _START:
        return original

    def initialise(self: AndesModel, system: Any, config: Any) -> None:
        original.__init__(self, system, config)  # type: ignore[misc]
        if name in _EQUATIONS:
            _EQUATIONS[name](self)

    def update_services(self: AndesModel) -> None:
        """ANDES calls this once the machines are at rest, before it starts this model."""
        original.s_update(self)  # type: ignore[attr-defined]
        if name in _START:
            _START[name](self)
            original.s_update(self)  # type: ignore[attr-defined]

    members = {"__init__": initialise, "s_update": update_services}
    return type(name, (original,), members | {"has_own_equations": name in _EQUATIONS})
