"""Settings from nested tables, with every fault named."""

from collections.abc import Callable, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from gridward.base.errors import Fault, InputError
from gridward.base.wording import suggestion
from gridward.studies.settings import StudySettings

# The keys of a study file that stand above its tables of settings.
SINGLE_FILES = (
    "case",
    "costs",
    "participation",
    "coordinates",
    "measurements",
    "dyr",
    "contingencies",
)
FILE_LISTS = ("cyber", "factors")
TOP_LEVEL_KEYS = ("version", *SINGLE_FILES, *FILE_LISTS, "feeders")

Keys = tuple[str | int, ...]


def _dotted(keys: Keys) -> str:
    return ".".join(map(str, keys))


def parse_settings(
    tables: Mapping[str, Any], source: str, locate: Callable[[Keys], str] = _dotted
) -> StudySettings:
    try:
        return StudySettings.model_validate(tables)
    except ValidationError as error:
        faults = [Fault(source, locate(one["loc"]), *explained(one)) for one in error.errors()]
        raise InputError(*faults) from None


def changed_settings(
    settings: StudySettings, changes: Mapping[str, Any], source: str = "options"
) -> StudySettings:
    """Apply {'score': {'rho': 0.3}} or {'score.rho': 0.3}. A value of None changes nothing.

    A setting that is itself a table, such as `score.weights`, is replaced whole, unless a dotted
    name picks one entry: `score.weights.qcr`.
    """
    tables = settings.model_dump()
    for name, value in changes.items():
        whole_section = isinstance(value, Mapping) and "." not in name
        entries = (
            {f"{name}.{key}": v for key, v in value.items()} if whole_section else {name: value}
        )
        for dotted, entry in entries.items():
            if entry is not None:
                _put(tables, dotted.split("."), entry)
    return parse_settings(tables, source)


def _put(table: dict[str, Any], keys: list[str], value: Any) -> None:
    for key in keys[:-1]:
        if not isinstance(table.get(key), dict):
            table[key] = {}
        table = table[key]
    table[keys[-1]] = dict(value) if isinstance(value, Mapping) else value


def explained(error: Mapping[str, Any]) -> tuple[str, str]:
    keys, kind, value = error["loc"], error["type"], error["input"]
    if kind == "extra_forbidden":
        return "there is no such setting here", _cure_for_unknown(keys)
    if kind == "missing":
        return "it is missing", "Add it."
    if kind == "value_error":
        return "these values do not fit together", f"{error['ctx']['error']}."
    if keys[:2] == ("score", "weights") and len(keys) == 3:
        return f"the weight is {value!r}", "Give a number above 0 and below 1."
    wanted = {
        "model_type": "It should be a table of settings",
        "dict_type": "It should be a table, such as {a = 1, b = 2}",
        "tuple_type": "It should be a list, such as [1, 2]",
    }.get(kind, error["msg"].replace("Input should", "It should"))
    return f"{value!r} is not allowed", f"{wanted}."


def _cure_for_unknown(keys: Keys) -> str:
    model: Any = StudySettings
    for key in keys[:-1]:
        if key in model.model_fields:
            annotation = model.model_fields[key].annotation
            models = [kind for kind in (annotation, *get_args(annotation)) if _is_model(kind)]
            model = models[0] if models else model
    name = str(keys[-1])
    for section, about in StudySettings.model_fields.items():
        if name in getattr(about.annotation, "model_fields", ()):
            return f"It belongs under [{section}], as {section}.{name}."
    if name in TOP_LEVEL_KEYS:
        return "It belongs at the top of the study file, above the first table."
    return suggestion(name, model.model_fields)


def _is_model(kind: Any) -> bool:
    return isinstance(kind, type) and not get_args(kind) and issubclass(kind, BaseModel)
