import pytest

from gridward.base.errors import InputError
from gridward.dynamics.models import Record
from gridward.formats.readers.dyr import read_dyr

TEXT = """\
/ invented machines
@! bus model id H D
  101 'GENCLS' '1 '   0.35E+01
      1.0D0 / the unit's comment, with a / in it

102,"gencls",G2,.5,0/
Line 'Toggle' Line_1 1.0 /
"""


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "test.dyr"
    path.write_bytes(text.encode(encoding))
    return read_dyr(path)


@pytest.mark.parametrize(("newline", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16")])
def test_records_span_lines_and_take_commas_quotes_and_comments(tmp_path, newline, encoding):
    assert read(tmp_path, TEXT.replace("\n", newline), encoding).records == (
        Record(3, "GENCLS", 101, "1", (3.5, 1.0)),
        Record(6, "GENCLS", 102, "G2", (0.5, 0.0)),
        Record(7, "TOGGLE", None, "LINE_1", ()),
    )


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "holds no record"),
        ("1 'GENCLS' 1 3 0", "does not end"),
        ("1 'GENCLS' 1 3,5 0 /", "takes 2 values after the machine id, but has 3"),
        ("1 'GENCLS' 1 nan 0 /", "H is 'nan', not a number"),
        ("1 'GENCLS' 1 1e999 0 /", "not a number"),
        ("1 'GENCLS' 1 -3 0 /", "H is -3"),
        ("1 'TGOV1' 1 0 .5 1 0 3 10 0 /", "R is 0"),
        ("1 'GENROU' 1 8 .03 .4 .05 5 0 1.8 1.7 .3 .55 .25 .3 0 0 /", "leakage"),
        ("'NORTH' 'GENCLS' 1 3 0 /", "not a bus number"),
        ("1 'PSS2A' 1 1 0\n2 'GENCLS' 1 3 0 /", "runs into one of GENCLS"),
        ("0, 100.00, 33, 0, 1, 60.00 / a RAW file", "does not begin a DYR record"),
    ],
)
def test_faulty_records_are_refused(tmp_path, text, reason):
    with pytest.raises(InputError, match=reason):
        read(tmp_path, text)


def test_all_faults_come_together_with_their_lines(tmp_path):
    with pytest.raises(InputError) as caught:
        read(tmp_path, "1 'GENCLS' 1 3 /\n2 'GENCLS' 1 3 0 /\n3 'GENCLS' 1 x 0 /")
    assert [fault.place for fault in caught.value.faults] == ["line 1", "line 3"]
