"""Write the key tables in scenarios.md from the schema. A test fails if they differ."""

import ast
import inspect
import itertools
import re
import typing
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import tomli_w

from abm.base.typed_tables import Range, is_table, without_none
from abm.models.kinds import FOLDERS, kind_named
from abm.models.scenario import Scenario
from abm.models.stock.scenario.by_age import VARIANTS, ByAge
from abm.tables.source import TableFile

PAGE = Path(__file__).with_name("scenarios.md")
MARK = "<!-- Written by scenario_keys.py from here on. -->\n"


def allowed(annotation: Any) -> str:
    annotation = without_none(annotation)
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is typing.Annotated:
        return str(arguments[1]) if isinstance(arguments[1], Range) else allowed(arguments[0])
    if origin is typing.Literal:
        return " or ".join(f'`"{value}"`' for value in arguments)
    if origin is tuple:
        return f"{'a list' if arguments[-1] is ... else 'a pair'}, each {allowed(arguments[0])}"
    return "a table" if origin is dict else {str: "text", bool: "true or false", int: "a whole number"}[annotation]


@cache
def meanings(table: Any) -> dict[str, str]:
    """The text under each field, in the class or those that it inherits from."""
    found = {}
    for ancestor in filter(is_table, reversed(table.__mro__)):
        (definition,) = ast.parse(inspect.getsource(ancestor)).body
        for field, after in itertools.pairwise(definition.body):
            if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
                found[field.target.id] = after.value.value
    return found


def section(table: Any, path: str, seen: dict[Any, str], skip: Any = ()) -> Iterator[str]:
    if table in seen:
        yield f"### `[{path}]`\n\nAs `[{seen[table]}]`.\n"
        return
    seen[table] = path
    rows, inner = [], []
    for key, field in table.model_fields.items():
        kind, name = without_none(field.rebuild_annotation()), f"{path}.{key}".lstrip(".")
        if key in skip or (issubclass(table, ByAge) and key in VARIANTS):
            continue
        if is_table(kind):
            inner.append((kind, name))
        elif typing.get_origin(kind) is tuple and is_table(typing.get_args(kind)[0]):
            inner.append((typing.get_args(kind)[0], f"[{name}]"))
        elif typing.get_origin(kind) is dict and is_table(typing.get_args(kind)[1]):
            inner.append((typing.get_args(kind)[1], f"{name}.NAME"))
        else:
            value = None if field.is_required() or field.default_factory else field.default
            default = "" if value in (None, (), "") else f"`{tomli_w.dumps({'x': value})[4:].strip()}`"
            meaning = re.sub(r"\s+", " ", meanings(table).get(key, "")).replace("|", "\\|")
            rows.append(f"| `{key}` | {meaning} | {allowed(kind)} | {'required' if field.is_required() else default} |")
    if rows:
        intro = (
            [f"### `[{path}]`\n", *([f"{inspect.cleandoc(table.__doc__)}\n"] if table.__doc__ else [])] if path else []
        )
        yield "\n".join([*intro, "| Key | Meaning | Allowed | Default |", "|---|---|---|---|", *rows, ""])
    for kind, name in inner:
        yield from section(kind, name, seen)


def page() -> str:
    seen: dict[Any, str] = {}
    parts = [PAGE.read_text("utf-8").partition(MARK)[0] + MARK, "## Every kind\n", *section(Scenario, "", seen)]
    for name in FOLDERS:
        kind = kind_named(name).scenario_type
        parts += [f'## `model = "{name}"`\n', *section(kind, "", seen, Scenario.model_fields)]
    return "\n".join([*parts, "## Beside `file`\n", *section(TableFile, "", seen)])


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
