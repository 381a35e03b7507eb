"""The part of a job that each zone or sensor needs alone, and that may so be done anywhere."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Concatenate, ParamSpec, TypeVar

from mainswatch.site.settings import Site
from mainswatch.store import Store

_Given = TypeVar("_Given")
_Found = TypeVar("_Found")
_More = ParamSpec("_More")

Survey = Callable[..., Iterable[tuple[str, Any]]]


def in_groups(
    survey: Callable[
        Concatenate[Site, Store, Mapping[str, _Given], _More], Iterable[tuple[str, _Found]]
    ],
    site: Site,
    store: Store,
    subjects: Mapping[str, _Given],
    *more: _More.args,
    **named: _More.kwargs,
) -> Iterable[tuple[str, _Found]]:
    """What `survey` finds of these zones or sensors: here, or a group on each of the store's crew.

    A survey is a module-level function that yields in the order of its subjects. It may read and
    write series, and running it twice is harmless. Of the working state it sees only the marks.
    """
    if not subjects:
        return ()
    found = store.crew.share_out(survey, site, subjects, more, named) if store.crew else None
    return survey(site, store, subjects, *more, **named) if found is None else found
