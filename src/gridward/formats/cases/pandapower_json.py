"""A pandapower network from its JSON file.

`pandapower.from_json` imports and calls what a file names. Here only tables and plain values are
taken, and `_module` and `_class` are never more than text.
"""

import json
import warnings
from collections.abc import Mapping
from typing import Any

from gridward.base.errors import Fault, InputError, MissingExtraError

_SCALARS = ("name", "f_hz", "sn_mva", "version", "format_version", "user_pf_options")
_NUMBER_TYPES = ("float", "int", "uint")


def is_pandapower(document: Any) -> bool:
    return isinstance(document, dict) and document.get("_class") == "pandapowerNet"


def net_from_json(document: Mapping[str, Any], source: str) -> Any:
    try:
        import pandapower
    except ImportError:
        raise MissingExtraError("pandapower", "Reading a pandapower network") from None

    net, place = pandapower.create_empty_network(), ""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # pandas' notices to pandapower's authors
            entries = _content(document)
            for place, entry in entries.items():
                if isinstance(entry, dict) and entry.get("_class") in ("DataFrame", "GeoDataFrame"):
                    if entry.get("orient") == "split" and not place.startswith(("_", "res_")):
                        net[place] = _table(entry)
                    elif place in ("bus", "line", "trafo", "load", "gen", "sgen", "switch"):
                        raise ValueError("it is not a table in pandapower's 'split' form")
                elif place in _SCALARS:
                    net[place] = entry.get("_object", entry) if isinstance(entry, dict) else entry
            place = ""
            net["format_version"] = entries.get("format_version", net["version"])
            # Their cells describe Python objects, which the conversion would expect to be alive.
            controllers, net["controller"] = net["controller"], net["controller"].iloc[:0]
            net.pop("characteristic", None)
            pandapower.convert_format(net)
            net["controller"] = controllers
    except Exception as error:  # pandas and pandapower raise errors of many kinds
        problem = f"this is not a pandapower network that can be read ({str(error)[:200]!r})"
        raise InputError(Fault(source, place, problem, "Save it again with to_json.")) from error
    return net


def _content(entry: Mapping[str, Any]) -> Any:
    content = entry["_object"]
    return json.loads(content) if isinstance(content, str) else content


def _table(entry: Mapping[str, Any]) -> Any:
    import pandas as pd

    content = _content(entry)
    index = pd.Index(content["index"], dtype=None if content["index"] else "int64")
    table = pd.DataFrame(content["data"], index=index, columns=content["columns"], dtype=object)
    for column, kind in entry.get("dtype", {}).items():
        if column not in table:
            continue
        complete = table[column].notna().all()
        if kind.lower().startswith(_NUMBER_TYPES):
            values = table[column].astype(float)
            whole = complete and "int" in kind.lower() and (values % 1 == 0).all()
            table[column] = values.astype("int64") if whole else values
        elif kind in ("bool", "boolean") and complete:
            table[column] = table[column].astype(bool)
    return table
