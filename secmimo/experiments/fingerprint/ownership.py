"""Whose code a module holds: the user's, which a sweep follows, or a library's, which it names.

The user's code is the script and every module that is neither ours, nor Python's, nor installed.
An editable install leaves its files where they are, and so is the user's.
"""

import sys
import sysconfig
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

OUR_PACKAGES = ("secmimo", "secmimo_solvers")
SCRIPT = "__main__"

_INSTALLED_FOLDERS = {"site-packages", "dist-packages"}
_STANDARD_FOLDER = Path(sysconfig.get_path("stdlib")).resolve()


def package_of(module_name: str | None) -> str:
    """The top-level package of a module. Code without a module counts as the script's."""
    return (module_name or SCRIPT).partition(".")[0]


def is_users_code(code: FunctionType | type | ModuleType) -> bool:
    """Whether the user wrote this function, class or module."""
    if isinstance(code, ModuleType):
        if is_users_module(code.__name__):
            return True
        # It may have been loaded from a file of the user's, without an import.
        return "__file__" in vars(code) and is_users_namespace(vars(code))
    if isinstance(code, type):
        return _is_users_class(code)
    # A decorator's function has the globals of one module, and takes the name of another.
    if is_users_namespace(code.__globals__):
        return True
    return code.__module__ is not None and is_users_module(code.__module__)


def is_users_namespace(namespace: Mapping[str, Any]) -> bool:
    """Whether the user wrote the module that has these globals."""
    package = package_of(namespace.get("__name__"))
    if package == SCRIPT:
        return True
    if package in OUR_PACKAGES:
        return False
    return _is_users_location(package, namespace.get("__file__"), namespace.get("__path__"))


def is_users_module(module_name: str | None) -> bool:
    """Whether the user wrote the module of this name. It imports nothing to find out."""
    module = sys.modules.get(module_name or SCRIPT)
    if getattr(module, "__file__", None):
        return is_users_namespace(vars(module))

    package = package_of(module_name)
    if sys.modules.get(package) is not None:
        return is_users_namespace(vars(sys.modules[package]))

    spec = find_spec(package)
    if spec is None:
        return True
    file = spec.origin if spec.has_location else None
    return _is_users_location(package, file, spec.submodule_search_locations)


def _is_users_class(kind: type) -> bool:
    # `type(...)` and `make_dataclass` leave the names of these modules on a class.
    if kind.__module__ in ("abc", "types"):
        is_pythons_own = hasattr(sys.modules[kind.__module__], kind.__name__)
        return not is_pythons_own
    return is_users_module(kind.__module__)


def _is_users_location(package: str, file: str | None, folders: Iterable[str] | None) -> bool:
    """Whether a module lies outside Python's folders. One without __init__.py has no file."""
    locations = [location for location in (file, *(folders or ())) if location]
    if not locations:  # built into Python, or made in memory
        return package not in sys.stdlib_module_names
    path = Path(locations[0]).resolve()
    is_installed = not _INSTALLED_FOLDERS.isdisjoint(path.parts)
    return not is_installed and not path.is_relative_to(_STANDARD_FOLDER)
