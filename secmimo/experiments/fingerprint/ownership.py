"""Whose code a module holds: the user's, which a sweep follows, or a library's, which it names."""

import sys
import sysconfig
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

OUR_PACKAGES = ("secmimo", "secmimo_solvers")
SCRIPT = "__main__"

_INSTALLED_FOLDERS = {"site-packages", "dist-packages"}
_STANDARD_FOLDER = Path(sysconfig.get_path("stdlib")).resolve()


def package_of(module_name: str | None) -> str:
    """The top-level package of a module. Code without a module counts as the script's."""
    return (module_name or SCRIPT).partition(".")[0]


def is_users_namespace(namespace: Mapping[str, Any]) -> bool:
    """Whether the module with these globals is neither ours, nor Python's, nor installed.

    An editable install leaves its files where they are, and so is the user's.
    """
    package = package_of(namespace.get("__name__"))
    if package == SCRIPT:
        return True
    if package in OUR_PACKAGES:
        return False
    # A package without an __init__.py has folders, and no file.
    locations = [namespace.get("__file__"), *(namespace.get("__path__") or ())]
    return _is_users_location(package, locations)


def is_users_module(module_name: str | None) -> bool:
    """`is_users_namespace` for a module's name. It imports nothing."""
    module = sys.modules.get(module_name or SCRIPT)
    if getattr(module, "__file__", None):
        return is_users_namespace(vars(module))
    package = package_of(module_name)
    if sys.modules.get(package) is not None:
        return is_users_namespace(vars(sys.modules[package]))
    spec = find_spec(package)
    if spec is None:
        return True
    locations = [spec.origin if spec.has_location else None]
    locations += spec.submodule_search_locations or ()
    return _is_users_location(package, locations)


def is_users_class(kind: type) -> bool:
    """Whether the user made this class."""
    # `type(...)` and `make_dataclass` leave the name of these modules on a class.
    if kind.__module__ in ("abc", "types"):
        is_known = hasattr(sys.modules[kind.__module__], kind.__name__)
        return not is_known
    return is_users_module(kind.__module__)


def _is_users_location(package: str, locations: list[str | None]) -> bool:
    location = next(filter(None, locations), None)
    if location is None:
        return package not in sys.stdlib_module_names
    path = Path(location).resolve()
    is_installed = not _INSTALLED_FOLDERS.isdisjoint(path.parts)
    return not is_installed and not path.is_relative_to(_STANDARD_FOLDER)
