"""Write docs/api.md from the docstrings of what gridward exports.

Signatures are taken from the source text, which does not depend on the version of Python.
"""

import ast
import inspect
import keyword
import re
import textwrap
from pathlib import Path

import gridward

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
WIDTH = 100
OPENING = """\
# API reference

<!-- Written by scripts/api_reference.py. Edit the docstrings, and run it again. -->

This page lists everything that `import gridward` gives, for looking up an argument or an attribute.
To learn the package, start with the [tutorial](tutorial-python.md) and the [guide](python.md).

```python
import gridward

result = gridward.secure("rts24-scada", budget_percent=5)
print(result.status, result.added_cost, result.moves)
```

A `File` is a path, as text or as a `Path`. A `Source` is a case file, a study file, a bundled
example's name, a pandapower network or a [`Grid`](#grid). A keyword left at `None` takes its value
from the study file, or else the default."""


def reference():
    exports = [getattr(gridward, name) for name in gridward.__all__]
    functions = [each for each in exports if inspect.isfunction(each)]
    classes = [each for each in exports if inspect.isclass(each)]
    results = [each for each in classes if issubclass(each, gridward.Result)]
    results.sort(key=lambda each: each is not gridward.Result)
    others = [each for each in classes if each not in results]
    others.sort(key=lambda each: each is not gridward.Grid)
    parts = [OPENING, "## Functions", *map(function_entry, functions)]
    parts += ["## Keywords in `**inputs`", *map(inputs_entry, inputs_of(functions))]
    parts += ["## Results", *map(class_entry, results)]
    parts += ["## The grid, errors and other classes", *map(class_entry, others)]
    return "\n\n".join(parts) + "\n"


def function_entry(function):
    node = tree_of(function)
    return paragraphs(f"### {node.name}", code(signature(node)), ast.get_docstring(node))


def inputs_of(functions):
    """The TypedDicts that the functions unpack, by name."""
    hints = (inspect.get_annotations(inspect.unwrap(each)).get("inputs") for each in functions)
    return sorted({hint.__args__[0] for hint in hints if hint}, key=lambda each: each.__name__)


def inputs_entry(inputs):
    """The source as it stands, since its comments say what each keyword takes."""
    source = inspect.getsource(inputs).strip()
    inherited = [key for key in inputs.__annotations__ if f" {key}: " not in source]
    also = textwrap.fill(f"It inherits {names(inherited)}.", WIDTH) if inherited else ""
    return paragraphs(f"### {inputs.__name__}", code(source), also)


def class_entry(cls):
    node = tree_of(cls)
    parts = [f"### {cls.__name__}", ast.get_docstring(node)]
    bases = [cls]
    if issubclass(cls, gridward.Result) and cls is not gridward.Result:
        parts.append(document_keys(cls.kind))
        bases = [each for each in cls.__mro__ if issubclass(each, gridward.Result)][:-1]
    members = {}
    for base in reversed(bases):
        members |= {name_of(member): member for member in tree_of(base).body}
    public = [member for name, member in members.items() if not name.startswith("_")]
    return paragraphs(*parts, "\n".join(map(member_entry, public)))


def document_keys(kind):
    shared = {"schema_version", "kind", *vars(gridward.Result)}
    keys = [key for key in gridward.schema(kind)["properties"] if key not in shared]
    return textwrap.fill(f"A [`Result`](#result) of the kind `{kind}`, with {names(keys)}.", WIDTH)


def names(keys):
    return ", ".join(f"`{key}_`" if keyword.iskeyword(key) else f"`{key}`" for key in keys)


def name_of(member):
    if isinstance(member, ast.AnnAssign):
        return member.target.id
    return member.name if isinstance(member, ast.FunctionDef) else "_"


def member_entry(member):
    if isinstance(member, ast.AnnAssign):
        return f"- `{member.target.id}: {ast.unparse(member.annotation)}`"
    if any(ast.unparse(each).endswith("property") for each in member.decorator_list):
        head = f"{member.name}: {ast.unparse(member.returns)}"
    else:
        head = signature(member, width=None)
    text = " ".join((ast.get_docstring(member) or "").split())
    head = re.sub(r"(: |-> )'([^']+)'", r"\1\2", head)  # forward references, unquoted
    return f"- `{head}`" + (f"<br>{text}" if text else "")


def signature(node, width=WIDTH):
    """On one line if it fits, and otherwise an argument on each."""
    given = node.args
    missing = [None] * (len(given.args) - len(given.defaults))
    pairs = zip(given.args, missing + given.defaults, strict=True)
    arguments = [argument(*pair) for pair in pairs if pair[0].arg != "self"]
    if given.vararg or given.kwonlyargs:
        arguments.append("*" + (argument(given.vararg) if given.vararg else ""))
    arguments += map(argument, given.kwonlyargs, given.kw_defaults)
    if given.kwarg:
        arguments.append("**" + argument(given.kwarg))
    returns = ast.unparse(node.returns)
    line = f"{node.name}({', '.join(arguments)}) -> {returns}"
    if width is None or len(line) <= width:
        return line
    return "\n".join([f"{node.name}(", *(f"    {each}," for each in arguments), f") -> {returns}"])


def argument(node, default=None):
    return ast.unparse(node) + (f" = {ast.unparse(default)}" if default else "")


def tree_of(thing):
    return ast.parse(inspect.getsource(thing)).body[0]


def code(text):
    return f"```text\n{text}\n```"


def paragraphs(*parts):
    return "\n\n".join(part for part in parts if part)


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8", newline="\n")
