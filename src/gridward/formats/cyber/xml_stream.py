"""XML one record at a time, so that a scan of gigabytes takes little memory."""

import codecs
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser
from xml.parsers.expat import ErrorString

from defusedxml import DTDForbidden
from defusedxml.ElementTree import DefusedXMLParser

from gridward.base.errors import Fault, InputError
from gridward.formats.cyber.streams import MEGABYTE, Stream, unknown_kind

MAX_XML_BYTES = 8192 * MEGABYTE
MAX_DEPTH = 100
MAX_RECORD_BYTES = 32 * MEGABYTE
MAX_RECORD_ELEMENTS = 200_000
_MOST_PIECES_BEFORE_ROOT = 16
_EXPORT_AGAIN = "Export it again from the scanner."


class _RootReachedError(Exception):
    """Not a failure: stops the parser at the first element."""


class _StopAtRoot:
    def start(self, tag: str, attributes: object) -> None:
        raise _RootReachedError(tag)


def root_tag(stream: Stream) -> str:
    """The first element's name. Refuses a DTD, the only place where entities can be declared."""
    parser = DefusedXMLParser(target=_StopAtRoot(), forbid_dtd=True)
    try:
        for chunk in islice(_pieces(stream), _MOST_PIECES_BEFORE_ROOT):
            parser.feed(chunk)
    except _RootReachedError as reached:
        return str(reached)
    except DTDForbidden as error:
        if error.name.lower() == "html":
            raise unknown_kind(stream.source, "this is a web page") from None
        problem = "it has a DOCTYPE, which can declare XML entities, and those are refused"
        raise InputError(Fault(stream.source, "", problem, _EXPORT_AGAIN)) from None
    except (ParseError, ValueError, LookupError) as error:
        raise _malformed(stream, error) from None
    raise InputError(Fault(stream.source, "", "no XML element opens it", _EXPORT_AGAIN))


def xml_records(stream: Stream, tags: Collection[str]) -> Iterator[tuple[Element, Element]]:
    """Each outermost element with one of these names, whole, with its emptied parent."""
    root_tag(stream)
    parser: Any = XMLPullParser(("start", "end"))
    path: list[Element] = []
    record: Any = None
    held_bytes = held_elements = 0
    try:
        for chunk in _pieces(stream):
            parser.feed(chunk)
            held_bytes += len(chunk)
            for event, element in parser.read_events():
                if event == "start":
                    if record is None and element.tag in tags and path:
                        record = element
                    path.append(element)
                    held_elements += 1
                    if len(path) > MAX_DEPTH:
                        raise _too_much(stream, f"it nests deeper than the limit of {MAX_DEPTH}")
                    continue
                path.pop()
                if element is record:
                    yield element, path[-1]
                    record = None
                if record is None and path:
                    # The parser is ahead of its events, and keeps what it has not finished.
                    del path[-1][:]
                    held_bytes = held_elements = 0
            if held_bytes > MAX_RECORD_BYTES or held_elements > MAX_RECORD_ELEMENTS:
                limit = f"{MAX_RECORD_BYTES // MEGABYTE} MB or {MAX_RECORD_ELEMENTS:,} elements"
                raise _too_much(stream, f"one record is larger than the limit of {limit}")
        parser.close()
    except (ParseError, UnicodeError) as error:
        raise _malformed(stream, error) from None


def _pieces(stream: Stream) -> Iterator[bytes | str]:
    """A file saved again as UTF-16 still declares UTF-8, so its mark decides."""
    chunks: Iterator[Any] = stream.chunks(MAX_XML_BYTES)
    if stream.head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        chunks = codecs.iterdecode(chunks, "utf-16")
        yield next(chunks, "").lstrip()
    else:
        yield next(chunks, b"").removeprefix(codecs.BOM_UTF8).lstrip()
    yield from chunks


def _too_much(stream: Stream, problem: str) -> InputError:
    return InputError(Fault(stream.source, "", problem, _EXPORT_AGAIN))


def _malformed(stream: Stream, error: Exception) -> InputError:
    place, reason = "", str(error)
    if isinstance(error, ParseError):
        place, reason = f"line {error.position[0]}", ErrorString(error.code)
    problem = f"the XML is damaged or cut short ({reason})"
    return InputError(Fault(stream.source, place, problem, _EXPORT_AGAIN))
