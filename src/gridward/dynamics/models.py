"""The dynamic models that a DYR file may name, and what ANDES simulates for each.

Each model's values are listed in PSS/E's order, under ANDES's names. ANDES's own DYR table is
not used: it reads ESST1A and ESAC1A in another order, and swaps several models for simpler ones
with default values without saying so.
"""

import re
from dataclasses import dataclass
from enum import StrEnum


class Role(StrEnum):
    """In the order in which a unit's devices depend on each other."""

    MACHINE = "machine"
    GOVERNOR = "governor"
    EXCITER = "exciter"
    STABILISER = "stabiliser"


@dataclass(frozen=True)
class Record:
    """One record of a DYR file."""

    line: int
    model: str
    bus: int | None  # None where the record does not begin with a bus number
    identifier: str
    values: tuple[float, ...]  # read for supported models only


@dataclass(frozen=True)
class DynamicData:
    source: str  # the file's name, for messages
    records: tuple[Record, ...]
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Model:
    role: Role
    simulated_as: str
    value_names: str  # separated by spaces; ANDES has no use for those that begin with "_"
    approximation: str = ""

    @property
    def names(self) -> list[str]:
        return self.value_names.split()


_ROUND = "Td10 Td20 Tq10 Tq20 H D xd xq xd1 xq1 xd2 xl S10 S12"
_SALIENT = "Td10 Td20 Tq20 H D xd xq xd1 xd2 xl S10 S12"
_SATURATION = "E1 SE1 E2 SE2"
_DC = f"TR KA TA TB TC VRMAX VRMIN KE TE KF1 TF1 _SWITCH {_SATURATION}"
_DC_1992 = _DC.replace("KF1", "KF")
_AS_ROUND = "as a round rotor (GENROU)"

_EXCITERS = {
    "ESAC1A": f"TR TB TC KA TA VAMAX VAMIN TE KF TF KC KD KE {_SATURATION} VRMAX VRMIN",
    "ESDC2A": _DC_1992,
    "ESST1A": "UELc VOSc TR VIMAX VIMIN TC TB TC1 TB1 KA TA VAMAX VAMIN VRMAX VRMIN KC KF TF KLR "
    "ILR",
    "ESST3A": "TR VIMAX VIMIN KM TC TB KA TA VRMAX VRMIN KG KP KI VBMAX KC XL VGMAX THETAP TM "
    "VMMAX VMMIN",
    "ESST4B": "TR KPR KIR VRMAX VRMIN TA KPM KIM VMMAX VMMIN KG KP KI VBMAX KC XL THETAP",
    "EXAC1": f"TR TB TC KA TA VRMAX VRMIN TE KF TF KC KD KE {_SATURATION}",
    "EXAC2": f"TR TB TC KA TA VAMAX VAMIN KB VRMAX VRMIN TE KL KH KF TF KC KD KE VLR {_SATURATION}",
    "EXAC4": "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC",
    "EXDC2": _DC,
    "EXST1": "TR VIMAX VIMIN TC TB KA TA VRMAX VRMIN KC KF TF",
    "IEEET1": f"TR KA TA VRMAX VRMIN KE TE KF TF _SWITCH {_SATURATION}",
    "IEEEX1": _DC,
    "SEXS": "TATB TB K TE EMIN EMAX",
}
_GOVERNORS = {
    "GAST": "R T1 T2 T3 AT KT VMAX VMIN Dt",
    "HYGOV": "R r Tr Tf Tg VELM GMAX GMIN Tw At Dt qNL",
    "IEEEG1": "_BUS2 _ID2 K T1 T2 T3 UO UC PMAX PMIN T4 K1 _K2 T5 K3 _K4 T6 K5 _K6 T7 K7 _K8",
    "IEESGO": "T1 T2 T3 T4 T5 T6 K1 K2 K3 PMAX PMIN",
    "TGOV1": "R T1 VMAX VMIN T2 T3 Dt",
}
_STABILISERS = {
    "IEEEST": "MODE busr A1 A2 A3 A4 A5 A6 T1 T2 T3 T4 T5 T6 KS LSMAX LSMIN VCU VCL",
    "ST2CUT": "MODE busr MODE2 busr2 K1 K2 T1 T2 T3 T4 T5 T6 T7 T8 T9 T10 LSMAX LSMIN VCU VCL",
}

SUPPORTED: dict[str, Model] = {
    "GENCLS": Model(Role.MACHINE, "GENCLS", "H D"),
    "GENROU": Model(Role.MACHINE, "GENROU", _ROUND),
    "GENROE": Model(Role.MACHINE, "GENROU", _ROUND, "with quadratic saturation (GENROU)"),
    "GENSAL": Model(Role.MACHINE, "GENROU", _SALIENT, _AS_ROUND),
    "GENSAE": Model(Role.MACHINE, "GENROU", _SALIENT, _AS_ROUND),
    **{name: Model(Role.GOVERNOR, name, values) for name, values in _GOVERNORS.items()},
    **{name: Model(Role.EXCITER, name, values) for name, values in _EXCITERS.items()},
    # ANDES 2.0's own ESDC1A fails to initialise. Without a limiter, IEEEX1 is the same.
    "ESDC1A": Model(Role.EXCITER, "IEEEX1", _DC),
    "SCRX": Model(
        Role.EXCITER,
        "SEXS",
        "TATB TB K TE EMIN EMAX _CSWITCH _RC",
        "as SEXS, without bus feeding (CSWITCH) and negative field current (RC)",
    ),
    **{name: Model(Role.STABILISER, name, values) for name, values in _STABILISERS.items()},
}

# The lower and upper limit of each governor's valve or gate.
VALVE_LIMITS = {
    "GAST": ("VMIN", "VMAX"),
    "HYGOV": ("GMIN", "GMAX"),
    "IEEEG1": ("PMIN", "PMAX"),
    "IEESGO": ("PMIN", "PMAX"),
    "TGOV1": ("VMIN", "VMAX"),
}

# Families of PSS/E's library, to tell what an unsupported model leaves a unit without.
_CONVERTERS = re.compile(r"REGC|REGFM|WT[34]G|PVG|DER_?A")
_FAMILIES = {
    Role.MACHINE: re.compile(r"GEN|CGEN|FRECHG"),
    Role.GOVERNOR: re.compile(
        r".*GOV|GAST|HYG|IEEEG|IEESGO|CRCMGV|SHAF25|TURCZT|TWDM|URGS|WESGO|WPIDHY|WSHY|WSIEG|H6E"
    ),
    Role.EXCITER: re.compile(r"EX|ES(AC|DC|ST|UR)|(AC|DC|ST)\d|IEE+[TX]\d|BBSEX|REX|URST|CELIN"),
}


def role_of(model: str) -> Role | None:
    """What a model is for; None if it is unsupported and a unit can do without it."""
    if model in SUPPORTED:
        return SUPPORTED[model].role
    return next((role for role, family in _FAMILIES.items() if family.match(model)), None)


def is_converter(model: str) -> bool:
    return _CONVERTERS.match(model) is not None
