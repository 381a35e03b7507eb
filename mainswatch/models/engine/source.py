"""A model file as bytes that EPANET can read and that can be sent to another process."""

import codecs
import hashlib
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from mainswatch.errors import InputError
from mainswatch.models.engine import library

_LONGEST_LINE = 1000
_TRIAL_SECONDS = 300
_WIDE_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Letters that are common in one code page and rare in the other.
_CENTRAL = "řěčšžůťňďłąęśźőű".encode("cp1250")
_WESTERN = "ñãõàåæºª¿¡".encode("cp1252")
# It would make the engine read or write a file that the model names.
_HYDRAULICS_FILE = re.compile(rb"(?im)^[ \t]*HYDR\w*[ \t]+(?:USE|SAVE)[ \t].*$")

_survived_trial: set[str] = set()


@dataclass(frozen=True)
class ModelSource:
    """An .inp file. Its lines keep their numbers, so that errors can name them."""

    name: str
    content: bytes = field(repr=False)
    encoding: str = "utf-8"

    @classmethod
    def of(
        cls, content: bytes | str, name: str = "model", encoding: str | None = None
    ) -> "ModelSource":
        """From a file's bytes in any encoding, or from text."""
        if isinstance(content, str):
            content, encoding = content.encode(), "utf-8"
        if wide := _wide_encoding(content):
            content, encoding = content.decode(wide, "replace").encode(), "utf-8"
        if content.startswith(codecs.BOM_UTF8):
            content, encoding = content.replace(codecs.BOM_UTF8, b""), "utf-8"
        content = re.sub(rb"\r*\n|\r", b"\n", content.translate(None, b"\0\x1a"))
        encoding = encoding or _narrow_encoding(content)
        content = content.replace("\N{NO-BREAK SPACE}".encode(encoding, "ignore") or b" ", b" ")
        lines = _HYDRAULICS_FILE.sub(b"", content).split(b"\n")
        return cls(name, b"\n".join(map(_shortened, lines)) + b"\n", encoding)

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    def decode(self, raw: bytes) -> str:
        return raw.decode(self.encoding, "replace")


def read_model(path: Path, encoding: str | None = None) -> ModelSource:
    """Read a user's file, and make sure in another process that it does not crash the engine."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: the model cannot be read: {error.strerror}.") from None
    source = ModelSource.of(content, str(path), encoding)
    if not re.search(rb"(?im)^\s*\[(JUNCTIONS|PIPES|RESERVOIRS|TANKS)", source.content):
        raise InputError(
            f"{path} is not an EPANET input file: it has no [JUNCTIONS] section. "
            "In EPANET, write one with File > Export > Network."
        )
    if source.digest not in _survived_trial:
        _try_apart(source)
        _survived_trial.add(source.digest)
    return source


def _try_apart(source: ModelSource) -> None:
    if (engine := library.library_path()) is None:
        return
    with tempfile.TemporaryDirectory(prefix="mainswatch-") as folder:
        Path(folder, "model.inp").write_bytes(source.content)
        command = [sys.executable, "-I", "-S", library.__file__, str(engine), "model.inp"]
        try:
            trial = subprocess.run(command, cwd=folder, capture_output=True, timeout=_TRIAL_SECONDS)
        except subprocess.TimeoutExpired:
            raise InputError(
                f"{source.name}: EPANET did not finish one step in {_TRIAL_SECONDS} s."
            ) from None
    if trial.returncode:
        raise InputError(
            f"{source.name}: the EPANET engine crashed on this file (exit status "
            f"{trial.returncode}). Look for a damaged line or a very long name in it."
        )


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _WIDE_MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:64:2].count(0), content[1:64:2].count(0)
    if max(even, odd) > 16 and min(even, odd) < 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _narrow_encoding(content: bytes) -> str:
    try:
        content.decode()
    except UnicodeDecodeError:
        central, western = (sum(map(content.count, page)) for page in (_CENTRAL, _WESTERN))
        return "cp1252" if western > central else "cp1250"
    return "utf-8"


def _shortened(line: bytes) -> bytes:
    """EPANET would read the rest of an overlong line as a new one. Drop its comment and padding."""
    return line if len(line) <= _LONGEST_LINE else b" ".join(line.partition(b";")[0].split())
