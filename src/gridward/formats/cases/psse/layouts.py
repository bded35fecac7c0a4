"""Which sections a RAW file of each version has, and where their fields are."""

VERSIONS = range(29, 36)


def section_order(version: int) -> list[str]:
    """The sections up to the last one that is read."""
    return [
        *("bus", "load"),
        *["fixed shunt"] * (version >= 31),
        *("generator", "branch"),
        *["switching device"] * (version >= 34),
        *("transformer", "area", "two-terminal DC", "VSC DC"),
        *["switched shunt"] * (version <= 30),
        *("impedance correction", "multi-terminal DC", "multi-section line", "zone"),
        *("inter-area transfer", "owner", "FACTS"),
        *["switched shunt"] * (version >= 31),
    ]


def field_positions(version: int) -> dict[str, dict[str, int]]:
    """For each kind of line, the position of each field, under the manual's names."""

    def since(first_version: int, names: str, before: str = "") -> str:
        return names if version >= first_version else before

    ratings = since(34, " ".join(f"RATE{number}" for number in range(1, 13)), "RATE1 RATE2 RATE3")
    layouts = {
        "header": "IC SBASE REV XFRRAT NXFRAT BASFRQ",
        "bus": "I NAME BASKV IDE "
        + since(31, "AREA ZONE OWNER VM VA NVHI NVLO", "GL BL AREA ZONE VM VA"),
        "load": "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT "
        + since(34, "DGENP DGENQ DGENF"),
        "fixed shunt": "I ID STATUS GL BL",
        "generator": f"I ID PG QG QT QB VS IREG {since(35, 'NREG')} MBASE ZR ZX RT XT GTAP STAT "
        f"RMPCT PT PB {since(35, 'BASLOD')} O1 F1 O2 F2 O3 F3 O4 F4 WMOD WPF",
        "branch": f"I J CKT R X B {since(34, 'NAME')} {ratings} GI BI GJ BJ ST",
        "switching device": f"I J CKT X {ratings} STAT",
        "transformer": "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT O1 F1 O2 F2 O3 F3 O4 F4 "
        "VECGRP ZCOD",
        "impedances": "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR",
        "winding": f"WINDV NOMV ANG {ratings} COD CONT {since(35, 'NODE')} RMA RMI VMA VMI NTP TAB",
        "two-terminal DC": "NAME MDC RDC SETVL VSCHD VCMOD RCOMP",
        "converter": "IP NB ANMX ANMN RC XC EBAS TR TAP TMX TMN",
        "VSC DC": "NAME MDC RDC",
        "VSC": "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ",
        "switched shunt": f"I {since(35, 'ID')} MODSW {since(32, 'ADJM STAT')} VSWHI VSWLO SWREG "
        f"{since(35, 'NREG')} {since(30, 'RMPCT')} RMIDNT BINIT "
        + " ".join(f"{since(35, f'S{block}')} N{block} B{block}" for block in range(1, 9)),
        "FACTS": "NAME I J MODE",
    }
    return {kind: {name: at for at, name in enumerate(f.split())} for kind, f in layouts.items()}
