import pytest

from gridward.base.errors import InputError
from gridward.formats.cases.read import read_case
from gridward.grid.settings import CaseSettings

# Invented. Bus 30 comes before bus 7, and the second branch is out of service.
THREE_BUSES = """function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  1 3  0  0 0 0 1 1 0 230 1 1.1 0.9;
 30 2 20  5 0 0 1 1 0 230 1 1.1 0.9;
  7 1 90 30 0 0 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
  1 60 0 80 -80 1.02 100 1 200 0;
 30 50 0 80 -80 1.01 100 1 100 10;
];
mpc.branch = [
  1 30 0.01 0.10 0.02 150 0 0 0 0 1 -30 30;
  1  7 0.03 0.30 0.00 150 0 0 0 0 0 -30 30;
  1  7 0.02 0.15 0.04   0 0 0 0 0 1 0 0;
 30  7 0.01 0.12 0.00 150 0 0 0.98 2 1 -360 360;
];
mpc.gencost = [
 2 0 0 3 0.02 20 100;
 2 0 0 3 0.01 30 0;
];
"""


@pytest.fixture(scope="session")
def three_buses():
    return THREE_BUSES


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read a case from its text or bytes."""
    folder = tmp_path_factory.mktemp("cases")

    def read(content, name="case.m", **settings):
        path = folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_case(path, CaseSettings(**settings))

    return read


@pytest.fixture(scope="session")
def faults(read):
    """The faults of a case that must be refused, each as 'place: problem'."""

    def faults(content, name="case.m"):
        with pytest.raises(InputError) as refusal:
            read(content, name)
        return [f"{fault.place}: {fault.problem}" for fault in refusal.value.faults]

    return faults
