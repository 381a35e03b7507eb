"""The optional parts of an installation."""

import sys
from importlib.util import find_spec

from mainswatch.errors import MainswatchError


def install_command(requirement: str) -> str:
    """Adds to this very environment, and leaves Mainswatch as it is, wherever that came from."""
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    if find_spec("pip") is None:  # as in the environments that uv makes
        return f'uv pip install --python {python} "{requirement}"'
    return f'{python} -m pip install "{requirement}"'


def require_extra(extra: str, purpose: str, *modules: str) -> None:
    """Say how to install an extra if one of its modules is missing. Nothing is imported."""
    if any(find_spec(module) is None for module in modules):
        command = install_command(f"mainswatch[{extra}]")
        raise MainswatchError(f"{purpose} needs the extra '{extra}'. Run: {command}")


def require_gis(purpose: str) -> None:
    require_extra("gis", purpose, "pyogrio", "shapely", "rasterio", "networkx")


def require_sparkplug() -> None:
    require_extra("scada", "Sparkplug B", "google", "google.protobuf")
