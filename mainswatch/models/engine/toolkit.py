"""One EPANET project, and calls on it that raise instead of returning codes."""

import ctypes
import os
import re
import shutil
import tempfile
import weakref
from ctypes import byref, c_double, c_int, c_long
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mainswatch.errors import InputError, MainswatchError
from mainswatch.extras import install_command
from mainswatch.models.engine import codes
from mainswatch.models.engine.library import create_project, library_path, load_library
from mainswatch.models.engine.source import ModelSource

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

_ERRORS_SHOWN = 5
_TEXT_BYTES = 2048
_OUTPUTS: dict[str, Any] = {"i": c_int, "l": c_long, "d": c_double}
_ONE_KILOWATT = ModelSource.of(
    "[JUNCTIONS]\nJ 0\n[RESERVOIRS]\nR 0\n[PUMPS]\nP R J POWER 1\n[OPTIONS]\nUnits LPS"
)


class EngineError(MainswatchError):
    """EPANET refused a call, or found no solution."""


class Project:
    """Indices here are EPANET's own, from 1, and values are in the file's units."""

    def __init__(self, source: ModelSource) -> None:
        if (path := library_path()) is None:
            raise EngineError(
                "The model needs the EPANET engine, which is not installed: it comes ready-made "
                "only for some machines, and not for a Raspberry Pi. Flows, leaks and sensors are "
                "watched without it. Install a C compiler (on Debian, 'apt install "
                "build-essential python3-dev'), and with CFLAGS='-O2 -fsigned-char' run: "
                + install_command("mainswatch[model]")
            )
        self.source = source
        self._counts: dict[int, int] = {}
        self.folder = Path(tempfile.mkdtemp(prefix="mainswatch-"))
        self._library = load_library(path)
        self._handle = create_project(self._library)
        self.close = weakref.finalize(self, _release, self._library, self._handle, self.folder)
        (self.folder / "model.inp").write_bytes(source.content)
        files = (os.fsencode(self.folder / name) for name in ("model.inp", "report.txt"))
        if (code := self.attempt("open", *files, b"")) >= codes.FIRST_ERROR:
            raise self.refusal(code)
        self.call("setstatusreport", 0)
        if source is not _ONE_KILOWATT:
            self._restore_kilowatts()

    def _restore_kilowatts(self) -> None:
        """EPANET 2.3 turns a pump's kW into horsepower, and then solves and saves that as kW."""
        if self.integer("getflowunits") >= codes.FLOW_UNITS.index("LPS"):
            powers = self.link_values(codes.PUMP_POWER)
            for pump in np.flatnonzero(powers).tolist():
                self.set_link(pump, codes.PUMP_POWER, powers[pump] / _kilowatt_as_read())

    def attempt(self, function: str, *arguments: Any) -> int:
        """Call `EN_<function>`, and return its code."""
        if not self._handle:
            raise ValueError("the model has been closed")
        if function.startswith(("add", "delete")):
            self._counts.clear()
        converted = [c_double(a) if isinstance(a, float) else a for a in arguments]
        return getattr(self._library, f"EN_{function}")(self._handle, *converted)

    def call(self, function: str, *arguments: Any) -> None:
        if (code := self.attempt(function, *arguments)) >= codes.FIRST_ERROR:
            raise EngineError(f"{self.source.name}: EPANET refused {function}: {self._why(code)}.")

    def get(self, kinds: str, function: str, *arguments: Any) -> list[Any]:
        """The outputs of a call, whose kinds are `i`nt, `l`ong or `d`ouble."""
        outputs = [_OUTPUTS[kind]() for kind in kinds]
        self.call(function, *arguments, *map(byref, outputs))
        return [output.value for output in outputs]

    def integer(self, function: str, *arguments: Any) -> int:
        return int(self.get("i", function, *arguments)[0])

    def number(self, function: str, *arguments: Any) -> float:
        return float(self.get("d", function, *arguments)[0])

    def seconds(self, function: str, *arguments: Any) -> int:
        return int(self.get("l", function, *arguments)[0])

    def text(self, function: str, *arguments: Any) -> str:
        buffer = ctypes.create_string_buffer(_TEXT_BYTES)
        self.call(function, *arguments, buffer)
        return self.source.decode(buffer.value)

    def set_time(self, parameter: int, seconds: int) -> None:
        self.call("settimeparam", parameter, c_long(seconds))

    def count(self, what: int) -> int:
        if what not in self._counts:
            self._counts[what] = self.integer("getcount", what)
        return self._counts[what]

    def node_values(self, quantity: int) -> Floats:
        values = np.empty(self.count(codes.NODE_COUNT))
        self.call("getnodevalues", quantity, pointer(values))
        return values

    def link_values(self, quantity: int) -> Floats:
        values = np.empty(self.count(codes.LINK_COUNT))
        self.call("getlinkvalues", quantity, pointer(values))
        return values

    def set_node_values(self, quantity: int, values: Floats) -> None:
        if len(values) != self.count(codes.NODE_COUNT):
            raise ValueError("one value for each node is needed")
        self.call("setnodevalues", quantity, pointer(values), byref(c_int()))

    def set_node(self, node: int, quantity: int, value: float) -> None:
        """`node` counts from 0."""
        self.call("setnodevalue", int(node) + 1, quantity, float(value))

    def set_link(self, link: int, quantity: int, value: float) -> None:
        """`link` counts from 0."""
        self.call("setlinkvalue", int(link) + 1, quantity, float(value))

    def set_link_kind(self, link: int, kind: str) -> None:
        """Between `pipe` and `cv`, which keeps the link's index. `link` counts from 0."""
        self.call("setlinktype", byref(c_int(int(link) + 1)), codes.LINK_KINDS.index(kind), 0)

    def encode(self, name: str) -> bytes:
        return name.encode(self.source.encoding, "replace")

    def refusal(self, code: int) -> InputError:
        """Close the project, and say which lines of the file EPANET objects to."""
        self.attempt("close")
        report = self.folder / "report.txt"
        problems = _problems(report.read_bytes() if report.exists() else b"", self.source)
        shown = problems[:_ERRORS_SHOWN] or [f"{self.source.name}: {self._why(code)}."]
        if len(problems) > len(shown):
            shown.append(f"... and {len(problems) - len(shown)} more.")
        self.close()
        return InputError("\n".join(shown))

    def _why(self, code: int) -> str:
        buffer = ctypes.create_string_buffer(256)
        self._library.EN_geterror(code, buffer, 255)
        return re.sub(r"^Error \d+: ", "", buffer.value.decode(errors="replace")).strip()


def pointer(values: Any) -> Any:
    """Numbers as a C array of doubles. A contiguous float array is shared, not copied."""
    array: Any = np.ascontiguousarray(values, np.float64)
    return (c_double * len(array)).from_buffer(array if array.flags.writeable else array.copy())


@cache
def _kilowatt_as_read() -> float:
    """Measured, so that an engine without the mistake is left alone."""
    project = Project(_ONE_KILOWATT)
    try:
        return float(project.link_values(codes.PUMP_POWER)[0])
    finally:
        project.close()


def _release(library: ctypes.PyDLL, handle: ctypes.c_void_p, folder: Path) -> None:
    library.EN_closeH(handle)
    library.EN_deleteproject(handle)
    handle.value = None
    shutil.rmtree(folder, ignore_errors=True)


def _problems(report: bytes, source: ModelSource) -> list[str]:
    """The report's errors. One that ends in a colon is followed by the line that caused it."""
    lines = [line.strip() for line in report.splitlines()]
    problems = []
    for line, following in zip(lines, [*lines[1:], b""], strict=False):
        error = re.match(r"(?:Input )?Error (\d+): *(.*)", source.decode(line))
        if not error or error[1] in ("110", "200"):
            continue
        cause, place = " ".join(error[2].split()), source.name
        if cause.endswith((":", "ignored.")) and following:
            section = re.search(r"in (\[\w+\]) section", cause)
            if number := _line_number(source, following, section[1] if section else ""):
                place += f", line {number}"
            cause += f" {' '.join(source.decode(following).split())[:120]}"
        problems.append(f"{place}: {cause}")
    return problems


def _line_number(source: ModelSource, wanted: bytes, section: str) -> int | None:
    """The last such line: of two that are the same, the second is the mistake."""
    found, current = None, b""
    for number, line in enumerate(source.content.split(b"\n"), 1):
        line = line.strip()
        if line.startswith(b"["):
            current = line.upper()
        if line == wanted and current.startswith(section.encode()):
            found = number
    return found
