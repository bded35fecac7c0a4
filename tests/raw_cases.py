"""Small RAW cases for the tests."""

SECTIONS = ["bus", "load", "shunt", "generator", "branch", "transformer", "area", "dc", "vsc"]
SECTIONS += ["correction", "mtdc", "section", "zone", "transfer", "owner", "facts", "switched"]
LINE = "1,2,'1',0.01,0.1,0.02,150"


def raw(**sections):
    """An invented version 33 case: a 220 kV slack, and load at 110 and 20 kV."""
    sections = {
        "bus": "1,'A, / B',220,3\n2,'B',110\n3,'C',20",
        "load": "2,'1',1,,,40,10\n3,'1',1,,,10,2",
        "generator": "1,'G1',0,0,99,-99,1.02,0,120,0.002,0.25,0,0,1,1,100,200,0",
        "branch": f"{LINE}\n2,3,'1',0.02,0.2",
    } | sections
    body = "".join(f"{sections.get(name, '')}\n0 / end of {name}\n" for name in SECTIONS)
    return f"0, 100, 33, 0, 0, 50\n\n\n{body}Q\n"
