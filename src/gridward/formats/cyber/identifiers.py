"""Products named by a CPE or a package URL, and claims about their versions."""

import re
from functools import lru_cache
from urllib.parse import unquote

from gridward.cyber.findings import Claim, Product, Remedy, Status
from gridward.cyber.versions import ANY_VERSION, parse_range


@lru_cache(maxsize=2**16)
def identified(identifier: str) -> Product | None:
    """'cpe:2.3:h:acme:rtu_5:1.2:…' or 'pkg:maven/acme/rtu@1.2' as a product."""
    if cpe := re.match(r"cpe:(?:2\.3:|/)[aho*]:(.+)", identifier):
        parts = [*re.split(r"(?<!\\):", cpe[1]), "", "", ""]
        vendor, name, version, update = (
            "" if part in ("*", "-") else unquote(part).replace("\\", "") for part in parts[:4]
        )
        version = f"{version}-{update}" if version and update else version
        return Product(vendor.replace("_", " "), name.replace("_", " "), version)
    if identifier.startswith("pkg:") and "/" in identifier:
        path, _, version = re.split(r"[?#]", identifier)[0].partition("/")[2].rpartition("@")
        group, _, name = (path or version).rpartition("/")
        return Product(unquote(group), unquote(name), unquote(version) if path else "")
    return None


def claim(product: Product, status: Status, remedy: Remedy) -> Claim:
    """A claim about the versions that `product.version` spells out; about all if it is empty."""
    versions = parse_range(product.version) if product.version else ANY_VERSION
    return Claim(product, versions, status, remedy)
