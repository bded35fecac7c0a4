"""From a file to its text, whichever program saved it."""

import codecs
import stat
from dataclasses import dataclass
from pathlib import Path

from gridward.base.errors import Fault, InputError

MAX_FILE_BYTES = 1024 * 2**20

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAVE_AS_UTF8 = "Save it as UTF-8 text."
_DOS_END_OF_FILE = "\x1a"


@dataclass(frozen=True)
class Text:
    content: str  # every line ends in "\n" alone
    source: str  # the file's name, for messages
    warnings: tuple[str, ...] = ()


def read_text(path: Path) -> Text:
    return decode(read_bytes(path), path.name)


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The file's content, or an InputError that says why it cannot be had."""

    def refusal(problem: str, cure: str) -> InputError:
        return InputError(Fault(str(path), "", problem, cure))

    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise refusal("this is a folder", "Name a file inside it.")
        data = b""
        if status.st_size <= max_bytes:
            with path.open("rb") as file:
                # A pipe does not know its size.
                data = file.read() if stat.S_ISREG(status.st_mode) else file.read(max_bytes + 1)
    except (FileNotFoundError, NotADirectoryError):
        raise refusal("there is no such file", "Check its name and its folder.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise refusal(f"it cannot be read ({reason})", "Check its name and permissions.") from None
    if max(status.st_size, len(data)) > max_bytes:
        raise refusal(f"it is larger than {max_bytes / 2**20:,.4g} MB", "Export a smaller part.")
    return data


def decode(data: bytes, source: str) -> Text:
    """Text in UTF-8, UTF-16 or UTF-32; failing those, in Windows-1252 with a warning."""
    encoding = _marked_encoding(data)
    warnings: tuple[str, ...] = ()
    try:
        content = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            problem = f"it begins as {encoding.removesuffix('-sig').upper()}, but is damaged here"
            raise InputError(Fault(source, f"byte {error.start}", problem, _SAVE_AS_UTF8)) from None
        # No byte says which code page this is. Digits and ASCII are the same in all of them.
        content = data.decode("cp1252", errors="replace")
        line = data.count(b"\n", 0, error.start) + 1
        warnings = (
            f"{source}: line {line} is not UTF-8, so the file was read as Windows-1252. If "
            "letters in names look wrong, save it as UTF-8.",
        )
    content = content.lstrip("\ufeff").rstrip("\0" + _DOS_END_OF_FILE)
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        problem = "there is a NUL byte, so this is not a text file"
        raise InputError(Fault(source, f"line {line}", problem, _SAVE_AS_UTF8))
    if "\r" in content:
        content = content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return Text(content, source, warnings)


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: the high byte of every ASCII character is zero.
    even, odd = data[0:2000:2], data[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) and 10 * low.count(0) < len(low):
            return encoding
    return None
