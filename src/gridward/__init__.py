"""Cyber-physical risk scores and cyber-constrained AC optimal power flow.

    import gridward

    result = gridward.run("rts24")
    result.constrained.cost, result.actions, result.traditional.scores

The names below are the whole public API. They load on first use, to keep the command line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gridward.api.check import CheckResult, check
    from gridward.api.flows import N1Result, OpfResult, PowerFlowResult, n1, opf, pf
    from gridward.api.init import init
    from gridward.api.result import Result
    from gridward.api.run import RunResult, run
    from gridward.api.score import ScoreResult, score
    from gridward.base.errors import (
        Fault,
        GridwardError,
        InputError,
        MissingExtraError,
        NoSolutionError,
    )

_EXPORTS = {
    "api.attack": ("AttackResult", "AttackSweepResult", "attack", "attack_sweep"),
    "api.batch": ("BatchResult", "batch"),
    "api.check": ("CheckResult", "check"),
    "api.findings": ("FindingsResult", "findings"),
    "api.flows": ("N1Result", "OpfResult", "PowerFlowResult", "n1", "opf", "pf"),
    "api.frontier": ("FrontierResult", "frontier"),
    "api.init": ("init",),
    "api.patches": ("PatchesResult", "patches"),
    "api.result": ("Result",),
    "api.run": ("RunResult", "run"),
    "api.score": ("ScoreResult", "score"),
    "api.watch": ("WatchUpdate", "watch"),
    "api.serve": ("serve",),
    "api.weights": ("WeightsResult", "weights"),
    "base.errors": ("Fault", "GridwardError", "InputError", "MissingExtraError", "NoSolutionError"),
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = [
    "CheckResult",
    "Fault",
    "GridwardError",
    "InputError",
    "MissingExtraError",
    "N1Result",
    "NoSolutionError",
    "OpfResult",
    "PowerFlowResult",
    "Result",
    "RunResult",
    "ScoreResult",
    "check",
    "init",
    "n1",
    "opf",
    "pf",
    "run",
    "score",
]


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'gridward' has no attribute '{name}'")
    return getattr(import_module(f"gridward.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
