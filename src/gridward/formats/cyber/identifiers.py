"""Products named by a CPE or a package URL, and claims about their versions."""

import re
from functools import lru_cache
from urllib.parse import unquote

from gridward.cyber.findings import EVERY_PRODUCT, Claim, Product, Remedy, Status
from gridward.cyber.versions import ANY_VERSION, VersionRange, parse_range

_CPE = re.compile(r"cpe:(?:2\.3:|/)([aho*-]?):(.+)", re.IGNORECASE)
_ATTRIBUTE = re.compile(r"((?:\\.|[^\\:])*):")
_NO_REMEDY = Remedy()
_ANY, _NOT_APPLICABLE = ("", "*"), "-"


@lru_cache(maxsize=2**16)
def identified(identifier: str) -> Claim | None:
    """What 'cpe:2.3:h:acme:rtu_5:1.2:…' or 'pkg:maven/acme/rtu@1.2' names."""
    if cpe := _CPE.match(identifier):
        return _from_cpe(cpe[1].lower(), _ATTRIBUTE.findall(cpe[2] + "::::"))
    if identifier.startswith("pkg:") and "/" in identifier:
        path, _, version = re.split(r"[?#]", identifier)[0].partition("/")[2].rpartition("@")
        if not path or "/" in version:  # no version; the '@' may open an npm scope
            path, version = f"{path}@{version}".lstrip("@"), ""
        group, _, name = path.rpartition("/")
        return claim(Product(unquote(group), unquote(name), unquote(version)))
    return None


def is_narrowed(identifier: str) -> bool:
    """Whether a CPE holds only for some edition, language or target, which no inventory states."""
    cpe = _CPE.match(identifier)
    attributes = _ATTRIBUTE.findall(cpe[2] + ":") if cpe else []
    return any(at.strip("~") not in (*_ANY, _NOT_APPLICABLE) for at in attributes[4:])


def _from_cpe(part: str, attributes: list[str]) -> Claim:
    vendor, name, version, update = (
        "" if at in (*_ANY, _NOT_APPLICABLE) else unquote(at).replace("\\", "")
        for at in attributes[:4]
    )
    name = name.replace("_", " ") or (EVERY_PRODUCT if vendor else "")
    written = f"{version}-{update}" if version and update else version
    named = claim(Product(vendor.replace("_", " "), name, written))
    if version and attributes[3] in _ANY and named.versions.releases:
        return named._replace(versions=VersionRange(((("~", version),),)))
    # Software that "has no version" is not every version of it. Hardware seldom has one.
    if not version and (update or (attributes[2] == _NOT_APPLICABLE and part != "h")):
        return named._replace(versions=ANY_VERSION.loosened())
    return named


def claim(product: Product, status: Status = "affected", remedy: Remedy = _NO_REMEDY) -> Claim:
    """A claim about the versions that `product.version` spells out; about all if it is empty."""
    versions = parse_range(product.version) if product.version else ANY_VERSION
    return Claim(product, versions, status, remedy)
