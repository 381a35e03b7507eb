"""A project as an .inp file: what EPANET writes, with its mistakes put right."""

import os
import re

from mainswatch.errors import InputError
from mainswatch.models.engine import codes
from mainswatch.models.engine.network import Network
from mainswatch.models.engine.source import ModelSource
from mainswatch.models.engine.toolkit import Project

# What EPANET 2.3 writes even for a model that uses nothing new, and older programs refuse.
_NEW_IN_2_3 = (
    (rb"(?m)^\[LEAKAGE\]\n(?:;.*\n|\s*\n)*(?=\[)", b""),
    (rb"(?m)^ *BACKFLOW ALLOWED +YES *\n", b""),
    (rb"(?m)^( \S+ *\t[-\d. ]+\t[-\d. ]+)\t(?:VOLUME|PUMP|EFFIC\w*|HEADLOSS|GENER\w+) *$", rb"\1"),
)
_EMITTER_LINES = re.compile(rb"(?m)^(\[EMITTERS\]\n(?:;.*\n)*)(?: .*\n)*")


def check_savable(source: ModelSource, network: Network) -> None:
    """EPANET saves an id without its quotes. Putting them back would not be safe: after such an
    id its reader runs past the end of the line, and takes what it finds there for data."""
    ids = dict.fromkeys([*network.node_ids, *network.link_ids])
    if not (spaced := [name for name in ids if re.search(r"[ \t]", name)]):
        return
    name = spaced[0]
    line = source.decode(source.content).partition(f'"{name}')[0].count("\n") + 1
    others = f" Ids with a space: {len(spaced)} in all." if len(spaced) > 1 else ""
    raise InputError(
        f"{source.name}, line {line}: the id '{name}' has a space, and EPANET cannot save a "
        f"changed model with such an id. Rename it throughout the file, for instance to "
        f"'{'_'.join(name.split())}'.{others}"
    )


def saved_content(project: Project) -> bytes:
    path = project.folder / "edited.inp"
    project.call("saveinpfile", os.fsencode(path))
    content = path.read_bytes().replace(b"\r\n", b"\n")
    for pattern, replacement in _NEW_IN_2_3:
        content = re.sub(pattern, replacement, content)
    return _EMITTER_LINES.sub(lambda old: _with_true_emitters(project, old[1], old[0]), content)


def _with_true_emitters(project: Project, heading: bytes, section: bytes) -> bytes:
    """EPANET writes them per pressure unit, but reads them per metre or psi.

    Its six decimals are also too few for a small leak with a high exponent.
    """
    lines = [heading]
    for line in section.removeprefix(heading).splitlines():
        name = line.split()[0]
        value = project.number("getnodevalue", project.integer("getnodeindex", name), codes.EMITTER)
        lines.append(b" %-31s\t%.9g\n" % (name, value))
    return b"".join(lines)
