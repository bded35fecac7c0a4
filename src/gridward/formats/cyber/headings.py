"""The headings that asset lists, scanners and OT monitors give to the same few columns."""

import re
from typing import NamedTuple

from gridward.formats.tables.table import Table

DEVICE = (
    *("device", "device_name", "asset", "asset_name", "ied", "ied_name", "equipment_name"),
    *("asset_id", "device_id", "asset_tag"),
)
HOSTS = (
    *("host", "hostname", "host_name", "fqdn", "ip", "ip_address", "hosts", "dns", "dns_name"),
    *("ips", "ip_addresses", "ip_address_es", "ip_addr", "ipaddress", "host_ip", "management_ip"),
    *("ipv4", "ipv4_address", "ipv6", "ipv6_address", "asset_ip", "asset_ip_address", "device_ip"),
    *("mac", "mac_address", "mac_addresses", "computer_name"),
)
CVE = (
    *("cve", "cves", "cve_id", "cve_ids", "cveid", "cve_s", "cve_id_s", "cve_number", "cve_list"),
    *("cve_name", "vulnerability_cve", "vulnerability_cve_ids", "definition.cve"),
)

_RATING = re.compile(
    r"(?:(?:definition|vulnerability|cve|nvd|max|highest)[._])?"
    r"(?:cvss_?(?:v_?)?(?:(?P<major>[234])(?:[._]?[01x])?)?|(?=base_))"
    r"(?:[._]?base)?(?:_?score)?(?P<vector>_?vector(?:_?string)?)?(?:_v?(?P<last>[234])(?:\.[01x])?)?"
)


class RatingColumn(NamedTuple):
    key: str
    major: int  # the version of CVSS; 0 if the heading names none
    is_vector: bool


def rating_column(key: str) -> RatingColumn | None:
    """'cvss_v3.1_base_score' or 'cvss3_vector', but no temporal score and no severity."""
    if not (match := _RATING.fullmatch("cvss_vector" if key == "vector" else key)):
        return None
    return RatingColumn(key, int(match["major"] or match["last"] or 0), bool(match["vector"]))


def rating_columns(table: Table) -> list[RatingColumn]:
    """Version 3 first, then 4, then those of no stated version, then 2."""
    columns = filter(None, map(rating_column, table.columns))
    return sorted(columns, key=lambda column: (3, 4, 0, 2).index(column.major))
