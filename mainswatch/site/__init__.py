"""The site file as typed settings; units; the local calendar."""

from typing import TYPE_CHECKING, Any

from mainswatch.site.calendar import Calendar, Period

if TYPE_CHECKING:
    from mainswatch.site.loading import load_site
    from mainswatch.site.settings import Site

__all__ = ["Calendar", "Period", "Site", "load_site"]


def __getattr__(name: str) -> Any:
    # Lazily, so that `--help` and code that needs only units or the calendar skip pydantic.
    if name in ("Site", "load_site"):
        from mainswatch.site import loading

        return getattr(loading, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
