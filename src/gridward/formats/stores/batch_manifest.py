"""What identifies a batch: digests of what was read, so that saving a table again changes nothing.

Version 1 fixed which fields go into `inputs`. A field that came later goes into `added_inputs`
under its own name, and only when it is not at its default. So a new setting or column needs no
edit here, and leaves earlier batches valid.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel

from gridward.dispatch.policy_settings import Override, PolicySettings
from gridward.dispatch.settings import OpfSettings
from gridward.grid.costs import Costs
from gridward.grid.elements import Branches, Buses, CapabilityLimits, DcLines, Generators
from gridward.grid.model import Grid
from gridward.grid.settings import OutageSettings
from gridward.grid.state import State
from gridward.harm.attacks import Attack
from gridward.metric.custom import evaluate_custom
from gridward.metric.settings import ScoreSettings
from gridward.studies.batch import Job, steps_in_a_part
from gridward.studies.batch_profile import Profile, Spread, Steps
from gridward.studies.risk import attacks_of

FORMAT_VERSION = 1
# Raise it only in a release whose rows must never join those of earlier ones.
_ROWS_OF_RELEASE = "0.1.0"
_SECTIONS = ("score", "policy", "opf", "outages")
# The outage screen follows this setting, which 0.1.0 had but did not use in a batch.
_SHARED_SLACK = "settings.power_flow.distributed_slack"
# Only the model of harm reads some of these, and `_harm_inputs` has them where it runs.
WITHOUT_EFFECT = frozenset(
    {"source", "warnings", "x", "y", "name", "label", "other_names"}
    | {"circuit", "rating_b_mva", "rating_c_mva", "ramp_10_mw", "is_psse", "start"}
)
# In the order in which they are hashed. Never change these.
_FIELDS_OF_VERSION_1: dict[type, str] = {
    Grid: "base_mva buses generators branches dc_lines capability active_costs reactive_costs "
    "frequency_hz geographic aliases joined_units joined_branches dead_buses unsupplied_mw",
    Buses: "number load_mw load_mvar shunt_mw shunt_mvar vm_pu va_deg vm_min_pu vm_max_pu "
    "is_reference base_kv area is_auxiliary",
    Generators: "bus row p_mw q_mvar p_min_mw p_max_mw q_min_mvar q_max_mvar vm_setpoint_pu "
    "regulates_voltage in_service kind machine_base_mva source_r_pu source_x_pu",
    Branches: "from_bus to_bus row r_pu x_pu g_from_pu b_from_pu g_to_pu b_to_pu tap shift_deg "
    "rating_mva angle_min_deg angle_max_deg",
    DcLines: "from_terminal to_terminal row loss_mw loss_fraction",
    CapabilityLimits: "generator p_factor q_factor limit_mva",
    Costs: "polynomial breakpoints",
    Profile: "spread steps is_utc",
    Spread: "series_of_bus mw_per_value",
    Steps: "number time_s duration_h values",
    ScoreSettings: "rho weights voltage impact_scale",
    PolicySettings: "select min_cyber_contribution action alpha scale_q cap_loads hold_at "
    "overrides",
    Override: "action bus generator cap_mw",
    OpfSettings: "solver branch_limit",
    OutageSettings: "exponent confirm",
}


def manifest_of(job: Job, profile: Profile) -> dict[str, Any]:
    study, grid = job.study, job.study.grid
    own_state = State(
        grid, grid.buses.vm_pu, grid.buses.va_deg, grid.generators.p_mw, grid.generators.q_mvar
    )
    inputs = {
        "case": grid,
        "profile": profile,
        "cyber": {n: (t.probability, t.compromised, t.blind) for n, t in job.threats.items()},
        "settings": {name: getattr(study.settings, name) for name in _SECTIONS},
        "factors": evaluate_custom(study.factors, own_state)[0],
        "gridward version": _ROWS_OF_RELEASE,
        **dict(_harm_inputs(job)),
    }
    added = dict(pair for name in inputs for pair in _added(name, inputs[name]))
    if study.settings.power_flow.distributed_slack:
        added[_SHARED_SLACK] = digest(True)
    return {
        "format": "gridward-batch",
        "version": FORMAT_VERSION,
        "steps": len(profile.steps),
        "steps_in_a_part": steps_in_a_part(job),
        "scenarios": list(job.threats),
        "inputs": {name: digest(value) for name, value in inputs.items()},
        "added_inputs": added,
    }


def _harm_inputs(job: Job) -> Iterator[tuple[str, Any]]:
    """Nothing, unless the rows depend on the load that attacks would cost."""
    study, grid = job.study, job.study.grid
    is_secure, asked = study.settings.policy.method == "secure", study.settings.secure
    if job.follows_risk or is_secure or study.settings.score.impact == "harm":
        ratings = grid.branches.emergency_mva(study.settings.outages.emergency_rating)
        yield "harm", (study.settings.harm, grid.generators.ramp_10_mw, ratings)
    if job.follows_risk:
        lists = (attacks_of(study, threat, coordinated=False)[0] for threat in job.threats.values())
        yield "risk", [[_identity(attack) for attack in attacks] for attacks in lists]
    if is_secure:
        lists = (attacks_of(study, threat, asked.coordinated)[0] for threat in job.threats.values())
        named = [[f"{one.kind} {_identity(one)}" for one in attacks] for attacks in lists]
        yield "secure", (asked, named)
    if is_secure and asked.band_hz:
        yield "dynamics", study.settings.dynamics


def _identity(attack: Attack) -> str:
    lost = attack.contingency
    return f"{attack.probability:.12g} {lost.branches} {lost.units} {lost.buses}"


def as_first_released(manifest: dict[str, Any]) -> dict[str, Any]:
    """The manifest that 0.1.0 wrote for the same files, if it could have had these choices."""
    earlier = {key: value for key, value in manifest.items() if key != "added_inputs"}
    chosen = {name: x for name, x in manifest["added_inputs"].items() if not was_unread(name)}
    return earlier | ({"added_inputs": chosen} if chosen else {})


def was_unread(added_input: str) -> bool:
    """Whether the files given to 0.1.0 could hold it, though that release took no notice."""
    is_case_data = added_input.startswith("case.") and added_input != "case.constraints"
    return is_case_data or added_input == _SHARED_SLACK


def default_folder_name(manifest: dict[str, Any]) -> str:
    return f"gridward-batch-{digest(as_first_released(manifest))[:8]}"


def digest(value: Any) -> str:
    hasher = hashlib.sha256()
    for piece in _pieces(value):
        hasher.update(piece)
    return hasher.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    if is_dataclass(value) or isinstance(value, BaseModel):
        # The fields of a class that came later are named in `added_inputs`.
        value = {name: getattr(value, name) for name in _first_fields(value)}
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, np.ndarray) and value.dtype != object:
        yield repr(value.shape).encode() + value.tobytes()
    elif isinstance(value, list | tuple | np.ndarray):
        yield f"[{len(value)}]".encode()
        for item in value:
            yield from _pieces(item)
    else:
        yield f"{value!r};".encode()


def _added(path: str, value: Any) -> Iterator[tuple[str, str]]:
    """The name and digest of each later field within `value` that is not at its default."""
    for name, default in _defaults(value).items():
        inner, place = getattr(value, name), f"{path}.{name}"
        if name in WITHOUT_EFFECT:
            continue
        if name in _first_fields(value):
            yield from _added(place, inner)
        elif not _is_default(inner, default):
            yield place, _whole_digest(inner)
    if isinstance(value, Mapping | list | tuple):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _added(f"{path}.{key}", item)


def _whole_digest(value: Any) -> str:
    return digest([value, [*_added("", value)]])


def _first_fields(value: Any) -> list[str]:
    kinds = (kind for kind in type(value).__mro__ if kind in _FIELDS_OF_VERSION_1)
    return next((_FIELDS_OF_VERSION_1[kind].split() for kind in kinds), [])


def _defaults(value: Any) -> dict[str, Any]:
    """By field, for a dataclass or a section of settings. Empty for any other value."""
    if isinstance(value, BaseModel):
        own = type(value).model_fields
        return {name: field.get_default(call_default_factory=True) for name, field in own.items()}
    return {
        field.name: field.default if field.default_factory is MISSING else field.default_factory()
        for field in (fields(value) if is_dataclass(value) else ())
    }


def _is_default(value: Any, default: Any) -> bool:
    if isinstance(value, np.ndarray) and value.size == 0:
        return True
    if isinstance(value, np.ndarray) and np.isscalar(default):  # a column
        return np.array_equal(value, np.full_like(value, default), value.dtype.kind == "f")
    return _whole_digest(value) == _whole_digest(default)
