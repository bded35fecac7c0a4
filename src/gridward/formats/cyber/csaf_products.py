"""The product tree of a CSAF document: what each product id stands for."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from gridward.cyber.findings import Claim, Product
from gridward.cyber.names import flattened
from gridward.cyber.releases import parts_of
from gridward.cyber.versions import ANY_VERSION, UNREADABLE, VersionRange, parse_range, versions_in
from gridward.formats.cyber.identifiers import claim, identified, is_narrowed
from gridward.formats.cyber.json_tree import Object, child, children, text, texts

# These branches narrow a product in a way that no inventory states.
_NARROWING = {"architecture", "host_name", "language", "platform", "specification"}
_UPDATES = {"service_pack": "SP", "patch_level": "patch "}
_RELEASE_AS_NAME = re.compile(r"R\d{3}")
_MODEL_AS_VERSION = re.compile(r"[^<>]{0,80}\b(?:[A-Z]+-?\d+[A-Z]+\d|[A-Z]{2,}[ -]?\d{3})")


class Listed(NamedTuple):
    """What one product id stands for. The status of the claims is yet to be set."""

    product: Claim
    parts: tuple[Claim, ...] = ()  # of a combination, the components; they need the product
    is_shared: bool = False  # the first part only runs on or beside the product


class _Link(NamedTuple):
    named: Object
    first: str
    steps: list[tuple[str, str]]  # each a category and the next product's id


def read_products(tree: Object, title: str) -> dict[str, Listed]:
    products = {key: Listed(one) for key, one in _leaves(tree, {}, title)}
    for named in children(tree, "full_product_names"):
        products[text(named, "product_id")] = Listed(_product(named, {}, title))
    # A relationship of CSAF 2.0 has one step, and a product path of 2.1 has one or more.
    links = [
        _link(link, "product_reference", [link], "relates_to_product_reference")
        for link in children(tree, "relationships")
    ] + [
        _link(path, "beginning_product_reference", steps, "next_product_reference")
        for path in children(tree, "product_paths")
        for steps in [children(path, "subpaths")]
    ]
    waiting = {text(link.named, "product_id"): link for link in links}
    # A link may refer to the product of a later one.
    for key in list(waiting):
        path = {key: waiting.pop(key)} if key in waiting else {}
        while path:
            last = next(reversed(path))
            link = path[last]
            needed = (link.first, *(onward for _, onward in link.steps))
            if pending := [at for at in needed if at in waiting]:
                path[pending[0]] = waiting.pop(pending[0])
            else:
                products[last] = _combined(path.pop(last), products, title)
    return products


def _link(link: Object, first: str, steps: list[Object], onward: str) -> _Link:
    taken = [(text(step, "category"), text(step, onward)) for step in steps]
    return _Link(child(link, "full_product_name"), text(link, first), taken)


def _combined(link: _Link, products: dict[str, Listed], title: str) -> Listed:
    """'Firmware 1.2 installed on RTU 5' stands for the RTU 5 in version 1.2."""
    if link.first not in products or any(onward not in products for _, onward in link.steps):
        return Listed(_product(link.named, {}, title))
    listed = products[link.first]
    for category, onward in link.steps:
        part, whole = listed.product, products[onward].product
        is_firmware = category == "installed_on" and not whole.product.version
        if is_firmware:
            product = whole.product._replace(version=part.product.version)
            whole = whole._replace(product=product, versions=part.versions)
        is_within = is_firmware or category == "default_component_of"
        parts = tuple(dict.fromkeys((*listed.parts, part, *products[onward].parts)))
        whole = whole._replace(part="" if is_firmware else parts[0].product.name)
        listed = Listed(whole, parts, listed.is_shared or not is_within)
    return listed


def _leaves(branch: Object, above: dict[str, str], title: str) -> Iterator[tuple[str, Claim]]:
    """Every product under a branch. `above` holds the names on the way to it, by category."""
    for twig in children(branch, "branches"):
        category, name = text(twig, "category"), text(twig, "name")
        if category in ("product_family", "product_name") and above.get(category, name) not in name:
            name = f"{above[category]} {name}"
        names = above | {category: name}
        if leaf := child(twig, "product"):
            yield text(leaf, "product_id"), _product(leaf, names, title)
        yield from _leaves(twig, names, title)


def _product(leaf: Object, names: dict[str, str], title: str) -> Claim:
    helper, full_name = child(leaf, "product_identification_helper"), text(leaf, "name")
    identifiers = (text(helper, "cpe"), text(helper, "purl"), *texts(helper, "purls"))
    known = next(filter(None, map(identified, identifiers)), claim(Product("", full_name)))
    family = names.get("product_family", "")
    name = names.get("product_name") or family or known.product.name
    version = _version(names)
    aliases = [*texts(helper, "model_numbers"), *texts(helper, "skus")]
    if family not in name:
        aliases.append(f"{family} {name}")
    if any(identifiers) and known.product.name not in (full_name, "*"):
        aliases.append(known.product.name)
    if _MODEL_AS_VERSION.match(version) and not versions_in(version):
        aliases.append(version.strip("()"))  # 'IP cameras' in the "version" 'HX4D3'
    named = claim(Product(names.get("vendor") or known.product.vendor, name, version))
    if _RELEASE_AS_NAME.fullmatch(name) and title:
        # The product is named only in the title, and 'R118' in version 'V3' is its 'R118-V3'.
        release = re.sub(r"\b(?=V\d)", f"{name}-", version) or name
        named = claim(named.product._replace(name=title, version=release))
    elif version:
        named = named._replace(versions=_with_full_name(named.versions, name, full_name))
    elif known.product.version:
        named = known._replace(product=named.product._replace(version=known.product.version))
    elif stated := _after(name, full_name):
        named = named if parts_of(stated) is None else claim(Product(*named.product[:2], stated))
    is_narrow = names.keys() & _NARROWING or helper.get("serial_numbers")
    if is_narrow or any(map(is_narrowed, identifiers)):
        named = named._replace(versions=named.versions.loosened())
    others = (alias for alias in aliases if flattened(alias) != flattened(name))
    return named._replace(aliases=tuple(dict.fromkeys(others)))


def _version(names: dict[str, str]) -> str:
    version = names.get("product_version") or names.get("product_version_range", "")
    for category, label in _UPDATES.items():
        update = names.get(category, "")
        if re.match(r"[vV]?\d+[.(]", update) or not version:
            version = update or version  # the whole release stands there
        elif update:
            version = f"{version} {label * update.isdecimal()}{update}"
    return version


def _after(name: str, full_name: str) -> str:
    return full_name.partition(name.strip() or full_name or " ")[2].strip(" :")


def _with_full_name(versions: VersionRange, name: str, full_name: str) -> VersionRange:
    """A generator may put '12.4' in the branch where the full name says 'version 12.4.*'."""
    stated = _after(name, full_name)
    other = parse_range(stated) if stated and ":" in full_name else UNREADABLE
    if other in (UNREADABLE, versions) or versions == ANY_VERSION:
        return versions
    if versions == UNREADABLE:
        return other.loosened()
    return versions._replace(perhaps=versions.perhaps + other.sure + other.perhaps)
