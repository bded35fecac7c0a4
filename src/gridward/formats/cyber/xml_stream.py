"""XML one record at a time, so that a scan of gigabytes takes little memory."""

import codecs
from collections.abc import Collection, Iterator
from itertools import islice
from typing import Any
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser
from xml.parsers.expat import ErrorString

from defusedxml import DTDForbidden
from defusedxml.ElementTree import DefusedXMLParser

from gridward.base.errors import Fault, InputError
from gridward.formats.cyber.streams import MAX_SCAN_BYTES, MEGABYTE, Stream, unknown_kind

MAX_DEPTH = 100
MAX_RECORD_BYTES = 32 * MEGABYTE
MAX_RECORD_TAGS = 500_000
_MOST_PIECES_BEFORE_ROOT = 4
_EXPORT_AGAIN = "Export it again from the program that wrote it."


class _RootReachedError(Exception):
    """Not a failure: stops the parser at the first element."""


class _StopAtRoot:
    def start(self, tag: str, attributes: object) -> None:
        raise _RootReachedError(tag)


class _WithoutDtd(DefusedXMLParser):  # type: ignore[misc]
    def defused_start_doctype_decl(
        self, name: str, sysid: str | None, pubid: str | None, has_internal_subset: bool
    ) -> None:
        """Nmap writes a DOCTYPE that declares nothing. A DTD that it names is never opened."""
        if name != "nmaprun" or has_internal_subset:
            raise DTDForbidden(name, sysid, pubid)


def root_tag(stream: Stream) -> str:
    """The first element's name. Refuses a DTD, the only place where entities can be declared."""
    parser = _WithoutDtd(target=_StopAtRoot(), forbid_dtd=True)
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
    """Each outermost element with one of these names, whole, with its parent.

    The tree is built in C and pruned after each piece of the file, which is several times
    quicker than an event for every element.
    """
    root_tag(stream)
    builder = TreeBuilder()
    document = builder.start("document", {})
    parser = XMLParser(target=builder)
    pruner = _Pruner(stream, tags)
    try:
        for piece in _pieces(stream):
            parser.feed(piece)
            pruner.held_bytes += len(piece)
            pruner.held_tags += piece.count(b"<" if isinstance(piece, bytes) else "<")
            yield from pruner.finished(document, 1, is_open=True)
            if pruner.held_bytes > MAX_RECORD_BYTES or pruner.held_tags > MAX_RECORD_TAGS:
                limit = f"{MAX_RECORD_BYTES // MEGABYTE} MB or {MAX_RECORD_TAGS:,} tags"
                raise _too_much(stream, f"one record is larger than the limit of {limit}")
        parser.close()
    except (ParseError, UnicodeError) as error:
        raise _malformed(stream, error) from None
    yield from pruner.finished(document, 1, is_open=False)


class _Pruner:
    def __init__(self, stream: Stream, tags: Collection[str]) -> None:
        self._stream, self._tags = stream, tags
        self.held_bytes = self.held_tags = 0  # read since anything was last finished

    def finished(
        self, parent: Element, depth: int, is_open: bool
    ) -> Iterator[tuple[Element, Element]]:
        """Take the finished records out of the tree. An open element's last child may be open."""
        self._check(depth)
        children = parent[:]
        last = children[-1] if is_open and children else None
        for child in children:
            if child.tag in self._tags:
                self._check_inside(child, depth)
                if child is not last:
                    yield child, parent
            elif len(child):
                yield from self.finished(child, depth + 1, child is last)
        if len(children) > is_open:
            del parent[: len(children) - is_open]
            self.held_bytes = self.held_tags = 0

    def _check_inside(self, record: Element, depth: int) -> None:
        parents = [record]
        while parents := [child for parent in parents for child in filter(len, parent)]:
            depth += 1
            self._check(depth + 1)

    def _check(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise _too_much(self._stream, f"it nests deeper than the limit of {MAX_DEPTH}")


def _pieces(stream: Stream) -> Iterator[Any]:
    """A file saved again as UTF-16 still declares UTF-8, so its mark decides: it is
    handed on as text, and all else as bytes.
    """
    chunks: Iterator[Any] = stream.chunks(MAX_SCAN_BYTES)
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
