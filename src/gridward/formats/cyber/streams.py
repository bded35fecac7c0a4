"""Opening files that others wrote, within limits that real exports stay far under."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from gridward.base.errors import Fault, InputError
from gridward.formats.readers.text import read_bytes

MEGABYTE = 2**20
# Scans are read piece by piece, so they may be far larger than what is read whole.
MAX_SCAN_BYTES = 8192 * MEGABYTE
# Scans shrink some 10 to 100 times. The most that gzip can do is 1,032.
MAX_COMPRESSION = 500
_ALWAYS_UNPACKED_BYTES = 16 * MEGABYTE
_CHUNK_BYTES = 2**18


class UnknownKindError(InputError):
    """A file that is none of ours. In a folder it is passed over."""


def unknown_kind(source: str, problem: str) -> UnknownKindError:
    cure = (
        "Give an inventory (columns bus, device, cvss), links (from, to), a scan (host, cve), "
        "a Nessus, OpenVAS or Nmap export, an SCD file, a Zeek conn.log, KEV, EPSS, "
        "or CSAF, NVD 2.0, CVE 5 or CycloneDX in JSON."
    )
    return UnknownKindError(Fault(source, "", problem, cure))


class Stream:
    """A file's bytes, unpacked if it is gzip. `head` is the first of them."""

    def __init__(self, path: Path, source: str) -> None:
        self.source, self._path = source, path
        # A pipe can be read only once. This also explains a path that cannot be read.
        self._piped = None if path.is_file() else read_bytes(path)
        self.head = next(self._read(), b"")

    @cached_property
    def head_text(self) -> str:
        """Enough of the text to tell its kind, from its first visible character."""
        is_wide = self.head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = self.head.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")
        return text.replace("\0", "").lstrip()

    def chunks(self, max_bytes: int) -> Iterator[bytes]:
        size = 0 if self._piped is not None else self._path.stat().st_size
        total = 0
        for chunk in self._read():
            total += len(chunk)
            if max(size, total) > max_bytes:
                problem = f"it is larger than the limit of {max_bytes // MEGABYTE:,} MB"
                raise self._refusal(problem, "Export it in several parts.")
            yield chunk

    def whole(self, max_bytes: int) -> bytes:
        buffer = io.BytesIO()
        buffer.writelines(self.chunks(max_bytes))
        return buffer.getvalue()

    def _read(self) -> Iterator[bytes]:
        try:
            with self._path.open("rb") if self._piped is None else io.BytesIO(self._piped) as raw:
                is_packed = raw.read(2) == b"\x1f\x8b"
                raw.seek(0)
                file, total = gzip.GzipFile(fileobj=raw) if is_packed else raw, 0
                while chunk := file.read(_CHUNK_BYTES):
                    total += len(chunk)
                    if total > max(_ALWAYS_UNPACKED_BYTES, MAX_COMPRESSION * raw.tell()):
                        problem = (
                            f"it unpacks to over the limit of {MAX_COMPRESSION} times its size"
                        )
                        raise self._refusal(problem, "If you trust it, unpack it yourself.")
                    yield chunk
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise self._refusal("the gzip file is damaged or cut short", "Copy it again.") from None
        except OSError as error:
            problem = f"it cannot be read ({error.strerror or error})"
            raise self._refusal(problem, "Check its permissions.") from None

    def _refusal(self, problem: str, cure: str) -> InputError:
        return InputError(Fault(self.source, "", problem, cure))
