"""`[model]`: the hydraulic model."""

import codecs
from typing import Annotated

from pydantic import AfterValidator

from mainswatch.site.fields import Section, SitePath


def _check_encoding(name: str) -> str:
    try:
        if "[END]".encode(name) == b"[END]":
            return codecs.lookup(name).name
    except LookupError:
        pass
    raise ValueError(f"'{name}' is not a code page such as cp1250 or iso-8859-2.")


class Model(Section):
    """An EPANET model of the network."""

    file: SitePath
    """The .inp file. Its time zero is Monday 00:00 local, plus its start clock time."""
    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None
    """Code page of a file that is not Unicode, such as `cp1251`; by default guessed."""
