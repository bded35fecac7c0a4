"""CVSS vectors as people and tools write them, and the probability that each stands for.

P = AV × AC × UI × PR with the weights of CVSS 3.1. Versions 2 and 4.0 are mapped onto these
four metrics first. Temporal and environmental metrics are accepted and play no part.
"""

import re
from dataclasses import dataclass
from functools import lru_cache

_ATTACK_VECTOR = {"N": 0.85, "A": 0.62, "L": 0.55, "P": 0.2}
_COMPLEXITY = {"L": 0.77, "H": 0.44}
_INTERACTION = {"N": 0.85, "R": 0.62}
# Scope unchanged, scope changed.
_PRIVILEGES = {"N": (0.85, 0.85), "L": (0.62, 0.68), "H": (0.27, 0.5)}

# By major version: the values of the base metrics, in their standard order.
_BASE = {
    2: {"AV": "NAL", "AC": "LMH", "AU": "NSM"} | dict.fromkeys("CIA", "NPC"),
    3: {"AV": "NALP", "AC": "LH", "PR": "NLH", "UI": "NR", "S": "UC"} | dict.fromkeys("CIA", "NLH"),
    4: {"AV": "NALP", "AC": "LH", "AT": "NP", "PR": "NLH", "UI": "NPA"}
    | dict.fromkeys(("VC", "VI", "VA", "SC", "SI", "SA"), "NLH"),
}
_REQUIRED = {2: ("AV", "AC", "AU"), 3: ("AV", "AC", "PR", "UI"), 4: ("AV", "AC", "AT", "PR", "UI")}
_OPTIONAL = {
    2: {"E", "RL", "RC", "CDP", "TD", "CR", "IR", "AR"},
    3: {"E", "RL", "RC", "CR", "IR", "AR", *(f"M{name}" for name in _BASE[3])},
    4: {"E", "CR", "IR", "AR", "S", "AU", "R", "V", "RE", "U", *(f"M{name}" for name in _BASE[4])},
}
_PREFIX = re.compile(r"CVSS[: ]?V?(\d{1,3})(?:\.(\d{1,3}))?\s*[/#:]\s*")


@dataclass(frozen=True, slots=True)
class Vector:
    text: str  # the base metrics in standard order, after the version's prefix if it had one
    version: int  # 2, 3 or 4
    probability: float
    # Whether the flaw has each impact. A vector that does not say may have it.
    confidentiality: bool
    integrity: bool
    availability: bool
    is_complete: bool  # it has every base metric, and so a base score

    @property
    def has_impact(self) -> bool:
        return self.confidentiality or self.integrity or self.availability


@lru_cache(maxsize=2**16)
def parse_vector(written: str) -> Vector:
    """Read a vector of any version. A ValueError says what is wrong with it."""
    text = written.upper().strip().strip("()[]{}<>\"' ")
    prefix = _PREFIX.match(text)
    metrics = _metrics(text[prefix.end() :] if prefix else text)
    version = int(prefix[1]) if prefix else _version_of(metrics)
    if prefix and prefix[2] and int(prefix[2]) > (version == 3):
        raise ValueError(f"there is no CVSS version {version}.{prefix[2]}")
    _check(metrics, version)
    base = {name: metrics[name] for name in _BASE[version] if name in metrics}
    label = f"CVSS:{version}.{int(prefix[2] or 0)}/" if prefix and version > 2 else ""
    body = "/".join(f"{name}:{value}" for name, value in base.items()).replace("AU:", "Au:")
    confidentiality, integrity, availability = (
        any(base.get(name) != "N" for name in ([f"V{kind}", f"S{kind}"] if version == 4 else kind))
        for kind in "CIA"
    )
    return Vector(
        label + body,
        version,
        _probability(base, version),
        confidentiality,
        integrity,
        availability,
        is_complete=len(base) == len(_BASE[version]),
    )


@lru_cache(maxsize=2**16)
def base_scores(vector: Vector) -> tuple[float, ...]:
    """The base score of a complete vector; without a prefix, that of each minor version."""
    import cvss

    if vector.version == 2:
        return (float(cvss.CVSS2(vector.text).base_score),)
    calculator = cvss.CVSS3 if vector.version == 3 else cvss.CVSS4
    labels = ["CVSS:3.1/", "CVSS:3.0/"] if vector.version == 3 else ["CVSS:4.0/"]
    if vector.text.startswith("CVSS"):
        labels = [""]
    return tuple(float(calculator(label + vector.text).base_score) for label in labels)


def _metrics(text: str) -> dict[str, str]:
    metrics: dict[str, str] = {}
    for part in filter(None, map(str.strip, text.strip("()[] ").split("/"))):
        name, colon, value = map(str.strip, part.partition(":"))
        if not (name and colon and value.isalpha()):
            raise ValueError(f"'{part[:40]}' is not a metric such as AV:N")
        if metrics.setdefault(name, value) != value:
            raise ValueError(f"it gives {name} twice")
    return metrics


def _version_of(metrics: dict[str, str]) -> int:
    if metrics.keys() & {"AT", "VC", "VI", "VA"}:
        return 4
    return 2 if "AU" in metrics and "PR" not in metrics else 3


def _check(metrics: dict[str, str], version: int) -> None:
    if version not in _BASE:
        raise ValueError(f"there is no CVSS version {version}")
    for name, value in metrics.items():
        allowed = list(_BASE[version].get(name, ""))
        if allowed and value not in allowed:
            raise ValueError(f"{name} is {value[:20]}, but must be one of {', '.join(allowed)}")
        if not allowed and name not in _OPTIONAL[version]:
            raise ValueError(f"CVSS {version} has no metric {name[:20]}")
    if missing := [name for name in _REQUIRED[version] if name not in metrics]:
        raise ValueError(f"it lacks {', '.join(missing)}")


def _probability(base: dict[str, str], version: int) -> float:
    is_simple = base["AC"] == "L" and base.get("AT", "N") == "N"
    privileges = {"N": "N", "S": "L", "M": "H"}[base["AU"]] if version == 2 else base["PR"]
    changes_scope = base.get("S") == "C" or any(
        base.get(name, "N") != "N" for name in ("SC", "SI", "SA")
    )
    return (
        _ATTACK_VECTOR[base["AV"]]
        * _COMPLEXITY["L" if is_simple else "H"]
        * _INTERACTION["N" if base.get("UI", "N") == "N" else "R"]
        * _PRIVILEGES[privileges][changes_scope]
    )


OPEN_DOOR = parse_vector("AV:N/AC:L/PR:N/UI:N").probability
WELL_PROTECTED = parse_vector("AV:L/AC:H/PR:H/UI:R").probability
