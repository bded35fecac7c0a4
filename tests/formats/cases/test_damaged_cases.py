"""Whatever is done to a case, reading it ends in a grid or in faults."""

import io
import os
import random
import re

import numpy as np
import pytest
from scipy.io import savemat

from gridward.base.errors import InputError

ROUNDS = int(os.environ.get("GRIDWARD_FUZZ_ROUNDS", "400"))
STATEMENTS = """define_constants;
mpc.dcline = [1 7 1 40 0 0 0 1.02 1.0 10 60 -50 50 -50 50 1 0.05];
mpc.dclinecost = [1 0 0 2 0 0 10 50];
mpc.switch = [30 7 0 0 1 0 1];
mpc.gen(2, 11:16) = [20 200 -20 20 -10 10];
mpc.bus_name = {'A'; 'B'; 'C'};
if size(mpc.bus, 1) > 2
  for k = find(mpc.bus(:, PD) > 0)'
    mpc.bus(k, [PD, QD]) = mpc.bus(k, [PD QD]) / sqrt(2^2);
  end
end
"""
RAW = """0,100,33,0,0,50


1,'A',220,3,1,1,1,1.0,0,1.1,0.9
2,'B',110,2
3,'C',20
0
2,'1',1,,,40,10,1,1,1,1
0
2,'1',1,1,5
0
1,'1',0,0,99,-99,1.02,0,120,0,0.25,0,0,1,1,100,200,0,1,1,0,0,0,0,0,0,2,0.9
0
1,2,'1',0.01,0.1,0.02,150
0
1,2,3,'1',3,3,2,6e4,0.004,2,'',1
3e5,0.12,80,2e5,0.07,30,2e5,0.15,40,1,0
1,231,30,90,0,0,0,0,1.1,0.9,1.1,0.9,33,4
1,115
1,21
0
0
'DC',1,5,20,100,0,1
1,1,60,10,0.1,1,100,0.8,1
2,1,60,10,0.1,1,100,0.8,1
0
'V',1,1
2,2,1,20,0.99,100,1
1,1,2,100,0.9,200,1
0
4,0.9,0.8,1.1,1.2
0
Q
"""
JUNK = [
    *("", "0", "-1", "1", "2", "3", "7", "0.5", "1e308", "-1e308", "1e-320", "1e15", "NaN", "Inf"),
    *("-Inf", "x", "end", "mpc", "[]", "'a'", "{1}", "Q", "é", "²", "...", "%", "\n", "\t"),
    *"[](){};,:'\"=/*^~.@",
]


def damaged(text, rng):
    pieces = re.findall(r"[\w.]+|\W", text)
    values = [at for at, piece in enumerate(pieces) if piece[0].isdigit()]
    for _ in range(rng.randint(1, 3)):
        at = rng.choice(values) if rng.random() < 0.6 else rng.randrange(len(pieces))
        pieces[at] = rng.choice(JUNK)
    return "".join(pieces[: rng.randrange(len(pieces))] if rng.random() < 0.1 else pieces)


def count_outcomes(read, name, contents):
    outcomes = {"read": 0, "refused": 0}
    for content in contents:
        try:
            assert np.isfinite(read(content, name).buses.load_mw).all()
            outcomes["read"] += 1
        except InputError as error:
            assert error.faults
            assert all(fault.problem and fault.cure for fault in error.faults)
            outcomes["refused"] += 1
    return outcomes


@pytest.mark.parametrize("name", ["case.m", "case.raw"])
def test_damaged_text(read, three_buses, name):
    text, rng = RAW if name == "case.raw" else three_buses + STATEMENTS, random.Random(8)
    read(text, name)
    outcomes = count_outcomes(read, name, (damaged(text, rng) for _ in range(ROUNDS)))
    assert min(outcomes.values()) > ROUNDS / 20


def test_mat_files_with_fields_of_the_wrong_kind(read):
    rng = random.Random(8)
    right = {
        "baseMVA": 100,
        "version": "2",
        "bus": [[1, 3, 5, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9]],
        "gen": [[1, 0, 0, 9, -9, 1, 100, 1, 20, 0]],
        "branch": np.zeros((0, 13)),
    }
    wrong = ["text", 1, [], 1j, np.ones((2, 2, 2)), {"a": 1}, np.array(["a", [1]], dtype=object)]

    def contents():
        for _ in range(ROUNDS // 4):
            field = rng.choice([*right, "gencost", "bus_name", "dcline"])
            savemat(file := io.BytesIO(), {"mpc": right | {field: rng.choice(wrong)}})
            yield file.getvalue()

    assert all(count_outcomes(read, "case.mat", contents()).values())
