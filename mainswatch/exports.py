"""A package's public names, imported only when they are first used."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def on_first_use(package: str, modules_by_name: Mapping[str, str]) -> Callable[[str], Any]:
    """A module `__getattr__`. Without it, importing any part of a package would load all of it."""

    def find(name: str) -> Any:
        if name not in modules_by_name:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f"{package}.{modules_by_name[name]}"), name)

    return find
