"""Typed definitions of documents. One gives the JSON, the schema and the result's attributes.

    class PlantRow(TypedDict):
        bus: int

    @definition
    class PlanDocument(Part):
        cost: float
        plants: Table[PlantRow]  # built from a list of rows, read as a pandas table
        fit: FitPart | None = None  # with this default, the key is left out when it has no value

A key that Python cannot have as a name ends in an underscore: `lambda_`.
"""

from collections.abc import Iterable, Iterator, Mapping
from inspect import get_annotations
from typing import (
    TYPE_CHECKING,
    Any,
    ClassVar,
    Generic,
    NamedTuple,
    Self,
    TypeVar,
    dataclass_transform,
    get_args,
    get_origin,
)

from gridward.formats.documents.records import Document, records
from gridward.formats.documents.summary import Summary, summarise
from gridward.formats.writers.output import flattened

if TYPE_CHECKING:
    import pandas as pd

Row = TypeVar("Row")
AnyPart = TypeVar("AnyPart", bound="Part")
# The column that a table of this name is indexed by.
_INDEXES = {
    "buses": "bus",
    "scores": "bus",
    "constraints": "constraint",
    "feeders": "feeder",
    "feeder_scores": "feeder",
}


class Table(Generic[Row]):
    """Marks a key that holds a list of records."""

    if TYPE_CHECKING:

        def __get__(self, part: object, owner: type) -> "pd.DataFrame": ...
        def __set__(self, part: object, rows: list[Row]) -> None: ...


class Key(NamedTuple):
    attribute: str
    hint: Any
    is_required: bool


class Part:
    """A document, or a part of one, whose keys are attributes. `document` is plain JSON data."""

    document: Document
    _own_keys: ClassVar[dict[str, Key]] = {}
    # What a summary shows: attributes such as 'n1.verdict', by default all the single values;
    # and the first rows of a table, given as its name and then its columns.
    _facts: ClassVar[tuple[str, ...]] = ()
    _preview: ClassVar[tuple[str, ...]] = ()

    def __init__(self, **values: Any) -> None:
        keys, given = keys_of(type(self)), {k.removesuffix("_"): v for k, v in values.items()}
        # mypy cannot see into the keys that arrive by **.
        _require_keys(type(self), given, keys, [k for k in keys if keys[k].is_required])
        self.document = {
            name: value.document if isinstance(value, Part) else value
            for name, value in given.items()
            if value is not None or keys[name].is_required
        }

    @classmethod
    def _over(cls, document: Document) -> Self:
        part = object.__new__(cls)
        part.document = document
        return part

    def table(self, name: str) -> "pd.DataFrame":
        """The records under a key such as 'buses' or 'constrained.scores'.

        Nested values become columns such as 'factors.vdi'. Tables with a row for each bus are
        indexed by bus number.
        """
        import pandas as pd

        found: Any = self.document
        for key in name.split("."):
            found = found[key]
        table = pd.DataFrame([flattened(row) for row in found])
        if (label := _INDEXES.get(name.rpartition(".")[2])) in table:
            table.index = table[label].to_numpy()
        return table

    def _summary(self) -> Summary:
        return self._summary_of(self._preview)

    def _summary_of(self, preview: tuple[str, ...]) -> Summary:
        names = {key.attribute: name for name, key in keys_of(type(self)).items()}
        return summarise(self, names, self._facts, preview)

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()


@dataclass_transform(kw_only_default=True)
def definition(part: type[AnyPart]) -> type[AnyPart]:
    """Make the annotations of a `Part` its keywords, its keys and its attributes."""
    part._own_keys = {
        attribute.removesuffix("_"): Key(attribute, hint, attribute not in vars(part))
        for attribute, hint in get_annotations(part).items()
    }
    for name, key in part._own_keys.items():
        setattr(part, key.attribute, _attribute(name, key))
    return part


def keys_of(part: type) -> dict[str, Key]:
    owned = (vars(base).get("_own_keys", {}) for base in reversed(part.__mro__))
    return {name: key for keys in owned for name, key in keys.items()}


def table_names(part: type) -> Iterator[str]:
    """Of every table that such a document can have, such as 'constrained.scores'."""
    for name, key in keys_of(part).items():
        for hint in (key.hint, *get_args(key.hint)):
            if get_origin(hint) is Table:
                yield name
            elif Part in getattr(hint, "__mro__", ()):
                yield from (f"{name}.{inner}" for inner in table_names(hint))


def rows(row: type[Row], columns: Mapping[str, Iterable[Any]]) -> list[Row]:
    """One record for each row of the columns, which must be the keys of the TypedDict `row`."""
    _require_keys(row, columns, get_annotations(row), vars(row)["__required_keys__"])
    return records(columns)  # type: ignore[return-value]


def with_warnings(body: Part, warnings: Iterable[str]) -> Document:
    """What a verb's work returns. `OpenStudy.compute` adds the other keys that all have."""
    return body.document | {"warnings": list(warnings)}


def _require_keys(
    owner: type, given: Mapping[str, Any], known: Mapping[str, Any], required: Iterable[str]
) -> None:
    unknown, missing = given.keys() - known.keys(), set(required) - given.keys()
    if unknown or missing:
        raise TypeError(f"{owner.__name__}: unknown {sorted(unknown)}, missing {sorted(missing)}")


def _attribute(name: str, key: Key) -> property:
    options = (key.hint, *get_args(key.hint))
    table = next((hint for hint in options if get_origin(hint) is Table), None)
    inner = next((hint for hint in options if Part in getattr(hint, "__mro__", ())), None)

    def read(part: Part) -> Any:
        if key.is_required and name not in part.document:
            raise AttributeError(f"this document has no '{name}': an earlier release made it")
        value = part.document.get(name)
        if value is None:
            return None
        if table:  # with no rows, it still has its columns
            columns = list(get_annotations(get_args(table)[0]))
            return part.table(name) if value else part.table(name).reindex(columns=columns)
        if inner:
            return inner._over(value)
        return value.copy() if isinstance(value, list | dict) else value

    read.__annotations__["return"] = "pd.DataFrame" if table else key.hint
    return property(read)
