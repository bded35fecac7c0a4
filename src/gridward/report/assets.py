"""Scripts and styles for a page that loads nothing: the files of a package, joined."""

import base64
import hashlib
import re
from functools import cache
from importlib import resources

_IMPORT = re.compile(r'^import (\{[^}]*\}) from "([^"]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async )?(?:function|class|const) (\w+))", re.MULTILINE)


@cache
def script(entry: str) -> str:
    """The JavaScript module at this path in the package, after all that it imports.

    Modules may use only `import { a, b } from "..."` and `export` before a named declaration.
    """
    modules: dict[str, str] = {}
    _collect(entry, modules)
    return "\n".join(['"use strict";\nconst modules = {};', *modules.values()])


def styles(*paths: str) -> str:
    return "\n".join(map(_read, paths))


def content_policy(script_text: str, style_text: str, may_call_home: bool) -> str:
    """Lets a page run this script and these styles, and nothing else."""
    rules = [
        "default-src 'none'",
        f"script-src {_hash(script_text)}",
        f"style-src {_hash(style_text)}",
        "img-src data:",
        "base-uri 'none'",
        "form-action 'none'",
    ]
    return "; ".join([*rules, "connect-src 'self'"] if may_call_home else rules)


def _collect(path: str, modules: dict[str, str]) -> None:
    def imported(match: re.Match[str]) -> str:
        folder, other = path.split("/")[:-1], match[2].removeprefix("./")
        while other.startswith("../"):
            folder, other = folder[:-1], other[3:]
        if (other := "/".join([*folder, other])) not in modules:
            _collect(other, modules)
        return f'const {match[1]} = modules["{other}"];'

    source = _IMPORT.sub(imported, _read(path))
    names = ", ".join(name for _, name in _EXPORT.findall(source))
    body = _EXPORT.sub(r"\1", source)
    modules[path] = f'modules["{path}"] = (() => {{\n{body}\nreturn {{ {names} }};\n}})();'


def _read(path: str) -> str:
    return resources.files("gridward").joinpath(path).read_text(encoding="utf-8")


def _hash(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
