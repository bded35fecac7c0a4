import pytest

from gridward.base.errors import InputError
from gridward.formats.readers.text import decode, read_bytes, read_text

CONTENT = "bus,name\n1,Süd – Öst\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_unicode_encodings_and_line_ends_give_the_same_text(encoding, line_end):
    text = decode(CONTENT.replace("\n", line_end).encode(encoding), "a.csv")
    assert (text.content, text.warnings) == (CONTENT, ())


def test_a_code_page_is_read_with_a_warning_that_names_the_line():
    text = decode(CONTENT.encode("cp1252"), "a.csv")
    assert text.content == CONTENT
    assert "line 2 is not UTF-8" in text.warnings[0]


def test_a_dos_end_of_file_mark_is_not_content():
    assert decode(b"1\r\n\x1a", "a").content == "1\n"


@pytest.mark.parametrize(
    ("data", "problem"),
    [(b"\x7fELF\0\0\0\1abc", "not a text file"), (CONTENT.encode("utf-16")[:-1], "damaged")],
)
def test_what_is_not_text_is_refused(data, problem):
    with pytest.raises(InputError, match=problem):
        decode(data, "a.csv")


def test_a_file_that_cannot_be_had_says_why(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * 11)
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="cannot be read"):
        read_text(tmp_path / ("x" * 300))
    with pytest.raises(InputError, match="larger than"):
        read_bytes(tmp_path / "big", max_bytes=10)
