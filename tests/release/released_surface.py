"""What the installed gridward offers to programs, as one fact a line.

A release's facts are recorded by running this file with that release installed:

    python tests/release/released_surface.py > tests/release/surface-0.1.0.txt

An addition makes new lines. A removal or a change loses one.
"""

import dataclasses
import inspect
import typing
from contextlib import suppress
from functools import cached_property

import pandas as pd
import typer

import gridward

_VARIADIC = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)


def python_facts():
    for name in gridward.__all__:
        thing = getattr(gridward, name)
        yield f"python {name} is exported"
        if inspect.isclass(thing):
            yield from _class_facts(name, thing)
        elif callable(thing):
            yield from _call_facts(name, thing)


def _hints(thing):
    """A quoted annotation that names what only type checkers import is left out."""
    target, hints = inspect.unwrap(thing), {}
    names = {**getattr(target, "__globals__", {}), "pd": pd}
    for key, hint in inspect.get_annotations(target).items():
        with suppress(NameError):
            hints[key] = eval(hint, names) if isinstance(hint, str) else hint
    return hints


def _choices(hint):
    if typing.get_origin(hint) is typing.Literal:
        yield from typing.get_args(hint)
    else:
        for part in typing.get_args(hint):
            yield from _choices(part)


def _call_facts(name, function):
    hints = _hints(function)
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    required = [p.name for p in given if p.default is p.empty and p.kind not in _VARIADIC]
    yield f"python {name}() requires {[one for one in required if not one.startswith('_')]}"
    for position, parameter in enumerate(given):
        keywords = {parameter.name: hints.get(parameter.name)}
        if parameter.name.startswith("_"):
            continue
        if parameter.kind is parameter.VAR_POSITIONAL:
            yield f"python {name}() takes any number of arguments from position {position}"
            continue
        if parameter.kind is parameter.VAR_KEYWORD:
            described = typing.get_args(hints.get(parameter.name))
            keywords = _hints(described[0]) if described else {}
        elif parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"python {name}() takes {parameter.name} at position {position}"
        if parameter.default is not parameter.empty:
            yield f"python {name}() has the default {parameter.name}={parameter.default!r}"
        for keyword, hint in (
            keywords.items() if parameter.kind != parameter.POSITIONAL_ONLY else ()
        ):
            yield f"python {name}() takes the keyword {keyword}"
            yield from (f"python {name}() accepts {keyword}={one!r}" for one in _choices(hint))


def _class_facts(name, kind, is_exported=True):
    if is_exported:
        for base in kind.__mro__[1:]:
            if base.__name__ in gridward.__all__ or base is Exception:
                yield f"python {name} is a {base.__name__}"
        if inspect.isfunction(kind.__init__):
            yield from _call_facts(name, kind.__init__)
    fields = (
        [one.name for one in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    )
    annotated = [key for base in kind.__mro__ for key in inspect.get_annotations(base)]
    for member in sorted({*dir(kind), *fields, *annotated} - set(dir(Exception))):
        if member.startswith("_"):
            continue
        path, value = f"{name}.{member}", inspect.getattr_static(kind, member, None)
        if inspect.isfunction(value):
            yield from _call_facts(path, value)
            continue
        yield f"python {path} is an attribute"
        if isinstance(value, str | int):
            yield f"python {path} is {value!r}"
        if isinstance(value, property | cached_property):
            hint = _hints(getattr(value, "fget", None) or value.func).get("return")
            for part in (hint, *typing.get_args(hint)):
                if part is pd.DataFrame:
                    yield f"python {path} is a DataFrame"
                # The parts of a result are reached by attribute, whatever their class is called.
                elif inspect.isclass(part) and hasattr(part, "table") and path.count(".") < 3:
                    yield from _class_facts(path, part, is_exported=False)


def command_facts():
    from gridward.cli.main import app

    program = typer.main.get_command(app)
    for name, command in {"gridward": program, **program.commands}.items():
        hints = _hints(command.callback)
        required = [one.opts[0] for one in command.params if one.required]
        yield f"command {name} requires {required}"
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        for one in command.params:
            flags = [f"argument {arguments.index(one)}"] if one in arguments else one.opts
            for flag in (*flags, *one.secondary_opts):
                start = f"command {name} {flag}"
                is_switch = getattr(one, "is_flag", False)
                yield f"{start} {'is a switch' if is_switch else 'takes a value'}"
                if one.multiple or one.nargs == -1:
                    yield f"{start} may be repeated"
                if not one.required:
                    yield f"{start} has the default {str(one.default)!r}"
                yield from (f"{start} accepts {x}" for x in _choices(hints.get(one.name)))


def route_facts():
    from gridward.web.app import console_app
    from gridward.web.routes import api_routes
    from gridward.web.views import view_routes

    for route in (*api_routes(None).routes, *view_routes(None).routes):
        for method in sorted(route.methods):
            yield f"route {method} {route.path} answers {route.status_code or 200}"
    described = console_app(None).openapi()
    for path, methods in described["paths"].items():
        for method, operation in methods.items():
            start = f"route {method.upper()} {path}"
            yield f"{start} is the operation {operation['operationId']}"
            if body := operation.get("requestBody"):
                schema = body["content"]["application/json"]["schema"]
                yield from _body_facts(f"{start} body", schema, described["components"]["schemas"])


def _body_facts(path, schema, named):
    schema = named[schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema
    for option in schema.get("anyOf", ()):
        yield from _body_facts(path, option, named)
    for accepted in schema.get("enum") or filter(None, [schema.get("type")]):
        yield f"{path} accepts {accepted}"
    if "properties" in schema:
        yield f"{path} requires {schema.get('required', [])}"
        for key, part in schema["properties"].items():
            yield from _body_facts(f"{path}.{key}", part, named)
    if isinstance(values := schema.get("additionalProperties"), dict):
        yield from _body_facts(f"{path}.*", values, named)


FACTS = {"python": python_facts, "command": command_facts, "route": route_facts}

if __name__ == "__main__":
    print(*sorted({fact for facts in FACTS.values() for fact in facts()}), sep="\n")
