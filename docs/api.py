"""The API page. Run this file, or `make api`, to write api.md from the code.

It is also a MkDocs hook, which gives the built site each name's whole docstring.
"""

import inspect
from enum import EnumType
from importlib import import_module
from pathlib import Path

from secmimo.variables.design import ViewOfVariables

PAGE = Path(__file__).with_suffix(".md")
MODULES = ("secmimo", *(f"secmimo.{m}" for m in ("experiments", "siso", "uncertainty", "testing")))
# A name of `secmimo` goes under the heading with the longest prefix of its full name in the source.
HEADINGS = {
    "Solving": (
        "secmimo.solving",
        "secmimo.report",
        "secmimo.errors",
        "secmimo.variables.design.Gradient",
    ),
    "Problems": (
        "secmimo",
        "secmimo.statement.problem",
        "secmimo.statement.deployment",
    ),
    "Constraints and objectives": ("secmimo.statement",),
    "Blocks": (
        "secmimo.solving.blocks",
        "secmimo.model.surrogate",
        "secmimo.variables.updates",
        "secmimo_solvers",
    ),
    "Files": ("secmimo.io",),
}
INTRODUCTION = """# API

Every public name, with its call and its purpose. `help(secmimo.solve)` gives the arguments of one,
and so does this page in the site that `make docs` builds. `make api` writes it from the code.
"""


def sections():
    """For each heading, the module, name and value of all that it lists."""
    found = {heading: [] for heading in (*HEADINGS, *MODULES[1:])}
    places = {prefix: heading for heading, prefixes in HEADINGS.items() for prefix in prefixes}
    for module in MODULES:
        for name in sorted(import_module(module).__all__, key=lambda n: (n[0].isupper(), n)):
            value = getattr(import_module(module), name)
            home = max(filter(f"{value.__module__}.{name}".startswith, places), key=len)
            found[places[home] if module == "secmimo" else module].append((module, name, value))
    return found


def call(name, value):
    """The name with its parameters and their defaults, without types."""
    if isinstance(value, EnumType) or (isinstance(value, type) and issubclass(value, Exception)):
        return name
    parameters = [
        p.replace(annotation=p.empty, default=_short(p.default))
        for p in inspect.signature(value).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]
    return f"{name}{inspect.Signature(parameters)}".replace("Ellipsis", "...")


def _short(default):
    plain = default is inspect.Parameter.empty or isinstance(default, int | str | tuple | None)
    if isinstance(default, float):
        return float(f"{default:.4g}")
    return default if plain else ...


def _members(cls):
    """What a class defines. The view also shows the variables, which a base of it defines."""
    if issubclass(cls, ViewOfVariables):
        return {**vars(cls), **vars(ViewOfVariables)}
    return vars(cls)


def entry(name, value, indent=""):
    """A list item, with one below it for each documented member that a class defines."""
    summary = " ".join((inspect.getdoc(value) or "").split("\n\n")[0].split())
    lines = [f"{indent}- `{call(name, value) if callable(value) else name}`: {summary}"]
    for key, member in _members(value).items() if isinstance(value, type) and not indent else ():
        shown = inspect.isroutine(member) or isinstance(member, property)
        if shown and member.__doc__ and not key.startswith("_"):
            lines += entry(f".{key}", getattr(value, key), "    ")
    return [line for line in lines if "Not part of the public interface" not in line]


def text():
    """What api.md should hold."""
    lines = [INTRODUCTION]
    for heading, names in sections().items():
        lines += [f"## {heading}\n", *(x for _, name, v in names for x in entry(name, v)), ""]
    return "\n".join(lines)


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri != PAGE.name:
        return markdown
    lines = ["# API"]
    for heading, names in sections().items():
        lines += [f"## {heading}", *(f"::: {module}.{name}" for module, name, _ in names)]
    return "\n\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
