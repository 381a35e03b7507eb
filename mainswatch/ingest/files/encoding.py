"""Which encoding a text file is in."""

import codecs
import unicodedata
from collections.abc import Collection

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SIGNS = "°²³µ–—‘’“”„€§·±\xa0"
# The letters beyond ASCII of the languages that each code page serves. Text read in the wrong
# code page mixes letters of several languages.
_ALPHABETS = {
    "cp1250": ("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1252": ("àâæçéèêëîïôœùûü", "äöüß", "àèéìòù", "áéíñóúü", "áâãàçéêíóôõú", "æøåäöé"),
}


def detect_encoding(start: bytes, expected: Collection[str] = ()) -> str:
    """The encoding of a file that begins with `start` and may hold the `expected` words."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:2000].rstrip(b"\0")
    if sample.count(0) > len(sample) / 4:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    # Text in a code page is hardly ever valid UTF-8, but UTF-8 may hold a stray byte.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return "utf-8" if text.count("\ufffd") <= beyond_ascii / 2 else _code_page(start, expected)


def fallback_errors(expected: Collection[str]) -> str:
    """The name of an error handler that reads stray bytes in a Windows code page.

    A file can be plain ASCII for megabytes before its first accented name.
    """
    letters = "".join({char for word in expected for char in word if not char.isascii()})
    page = max(_ALPHABETS, key=lambda page: len(letters.encode(page, "ignore")))

    def decode(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeDecodeError)
        return error.object[error.start : error.end].decode(page, "replace"), error.end

    codecs.register_error(f"mainswatch-{page}", decode)
    return f"mainswatch-{page}"


def _code_page(start: bytes, expected: Collection[str]) -> str:
    words = {unicodedata.normalize("NFC", word).lower() for word in expected if not word.isascii()}
    accented = b"\n".join({line for line in start.splitlines() if not line.isascii()})[:50_000]

    def fit(page: str) -> tuple[int, int]:
        text = accented.decode(page, "replace").lower()
        # The cube of m³ is a Polish letter in the Central European page.
        text = text.replace("mł/", "m\ufffd/")
        native = max(sum(map(text.count, letters + _SIGNS)) for letters in _ALPHABETS[page])
        return sum(word in text for word in words), native

    return max(_ALPHABETS, key=fit)
