"""Which encoding a text file is in."""

import codecs
import re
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
# Cyrillic and Greek take up the same bytes. Each has its commonest letters, and the spellings
# that the other would make in it: a capital within a word, or a final sigma.
_SCRIPTS = {
    "cp1251": ("оеаинтсрвл", r"[\u0430-\u044f][\u0410-\u042f]"),
    "cp1253": ("αοετινσηρκ", r"ς\w|ΰ"),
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
        text = accented.decode(page, "replace")
        lowered = text.lower()
        return sum(word in lowered for word in words), _nativeness(text, page)

    return max(_ALPHABETS if _is_latin(accented) else _SCRIPTS, key=fit)


def _is_latin(content: bytes) -> bool:
    """Accents stand among plain letters, while other scripts make whole words beyond ASCII."""
    words = [word for word in re.findall(rb"[A-Za-z\xc0-\xff]{4,}", content) if not word.isascii()]
    return sum(min(word) > 127 for word in words) <= len(words) / 2


def _nativeness(text: str, page: str) -> int:
    if page in _SCRIPTS:
        common, misspelt = _SCRIPTS[page]
        return sum(map(text.lower().count, common)) - 5 * len(re.findall(misspelt, text))
    # The cube of m³ is a Polish letter in the Central European page.
    text = text.lower().replace("mł/", "m\ufffd/")
    return max(sum(map(text.count, letters + _SIGNS)) for letters in _ALPHABETS[page])
