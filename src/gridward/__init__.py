"""Cyber-physical risk scores and cyber-constrained AC optimal power flow.

    import gridward

    result = gridward.run("rts24")
    result.constrained.cost, result.actions, result.traditional.scores

The names below are the whole public API. They load on first use, to keep the command line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridward.api.attack import AttackResult, AttackSweepResult, attack, attack_sweep
    from gridward.api.batch import BatchResult, batch
    from gridward.api.check import CheckResult, check
    from gridward.api.findings import FindingsResult, findings
    from gridward.api.flows import N1Result, OpfResult, PowerFlowResult, n1, opf, pf
    from gridward.api.frontier import FrontierResult, frontier
    from gridward.api.grid import Grid
    from gridward.api.init import init
    from gridward.api.load import load
    from gridward.api.patches import PatchesResult, patches
    from gridward.api.result import Result
    from gridward.api.risk import RiskResult, risk
    from gridward.api.run import RunResult, run
    from gridward.api.schema import schema
    from gridward.api.score import ScoreResult, score
    from gridward.api.secure import SecureResult, secure
    from gridward.api.watch import WatchUpdate, watch
    from gridward.api.weights import WeightsResult, weights
    from gridward.base.errors import (
        Fault,
        GridwardError,
        InputError,
        MissingExtraError,
        NoSolutionError,
    )
    from gridward.web.server import RunningConsole, serve

_EXPORTS = {
    "api.attack": ("AttackResult", "AttackSweepResult", "attack", "attack_sweep"),
    "api.batch": ("BatchResult", "batch"),
    "api.check": ("CheckResult", "check"),
    "api.findings": ("FindingsResult", "findings"),
    "api.flows": ("N1Result", "OpfResult", "PowerFlowResult", "n1", "opf", "pf"),
    "api.frontier": ("FrontierResult", "frontier"),
    "api.grid": ("Grid",),
    "api.init": ("init",),
    "api.load": ("load",),
    "api.patches": ("PatchesResult", "patches"),
    "api.result": ("Result",),
    "api.risk": ("RiskResult", "risk"),
    "api.run": ("RunResult", "run"),
    "api.schema": ("schema",),
    "api.score": ("ScoreResult", "score"),
    "api.secure": ("SecureResult", "secure"),
    "api.watch": ("WatchUpdate", "watch"),
    "api.weights": ("WeightsResult", "weights"),
    "base.errors": ("Fault", "GridwardError", "InputError", "MissingExtraError", "NoSolutionError"),
    "web.server": ("RunningConsole", "serve"),
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = [
    "AttackResult",
    "AttackSweepResult",
    "BatchResult",
    "CheckResult",
    "Fault",
    "FindingsResult",
    "FrontierResult",
    "Grid",
    "GridwardError",
    "InputError",
    "MissingExtraError",
    "N1Result",
    "NoSolutionError",
    "OpfResult",
    "PatchesResult",
    "PowerFlowResult",
    "Result",
    "RiskResult",
    "RunResult",
    "RunningConsole",
    "ScoreResult",
    "SecureResult",
    "WatchUpdate",
    "WeightsResult",
    "attack",
    "attack_sweep",
    "batch",
    "check",
    "findings",
    "frontier",
    "init",
    "load",
    "n1",
    "opf",
    "patches",
    "pf",
    "risk",
    "run",
    "schema",
    "score",
    "secure",
    "serve",
    "watch",
    "weights",
]


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'gridward' has no attribute '{name}'")
    return getattr(import_module(f"gridward.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
