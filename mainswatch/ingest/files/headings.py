"""What a heading says: its unit, what it measures, and which sensors it stands for."""

import re
import unicodedata

from mainswatch.ingest.files.cells import folded
from mainswatch.site.settings import Site
from mainswatch.site.units import kinds_with_unit

_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]+)[)\]]")
_TRAILING = re.compile(r"(.*[^\s,_])[\s,_]+(\S{2,})")
# Beginnings of words, without accents, in the languages of the first users.
_WORDS = {
    "time": "time date stamp epoch unix when ts$ t$ dt$ utc cas datum zeit uhrzeit data$ ora$ "
    "fecha hora heure czas hour hod hhmm",
    "name": "sensor tag id$ name series channel signal meter device logger point variable "
    "parameter measurement station senzor cidlo nazev velicina messstelle kanal",
    "value": "value val$ reading hodnota wert messwert valore valor valeur wartosc",
    "unit": "unit uom jednotka einheit unidad",
    "summary": "total sum min max av[eg] mean peak celkem soucet prumer gesamt mittel",
    "level": "level depth hladina pegel fullstand livello nivel niveau poziom",
    "volume": "total counter volume stav objem zahler",
    "pressure": "press head$ tlak druck presion cisnienie",
    "energy": "energ",
    "power": "power vykon leistung potenza",
    "speed": "speed otacky drehzahl",
    "flow": "flow inflow outflow q$ prutok pritok odtok durchfluss portata caudal debit",
    "status": "status state",
}
_PATTERNS = {meaning: re.compile("|".join(words.split())) for meaning, words in _WORDS.items()}
_KINDS = ("level", "pressure", "energy", "power", "speed", "flow", "volume", "status")


def says(heading: str, meaning: str) -> bool:
    """Whether a word of the heading has this meaning."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    plain = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode().lower()
    return any(map(_PATTERNS[meaning].match, re.findall(r"[a-z]+", plain)))


def unbracketed(text: str) -> str:
    return text.strip("[]() ")


def as_unit(text: str) -> str | None:
    """The unit that is all of `text`, brackets aside."""
    bare = unbracketed(text)
    return bare if bare and kinds_with_unit(bare) else None


def split_unit(heading: str) -> tuple[str, str | None]:
    """`Inflow (l/s)` as its name and its unit."""
    for pattern in (_BRACKETED, _TRAILING):
        if (match := pattern.fullmatch(heading)) and (unit := as_unit(match[2])):
            return match[1], unit
    return heading, None


def likely_kind(heading: str, unit: str | None) -> str | None:
    """The kind of sensor, from the unit and the words; None if neither tells."""
    by_unit = kinds_with_unit(unit) if unit else []
    by_word = [kind for kind in _KINDS if says(heading, kind) and (not unit or kind in by_unit)]
    return next(iter(by_word + by_unit), None)


class SensorNames:
    """Finds the sensors that a heading, or a name in a long table, stands for."""

    def __init__(self, site: Site | None) -> None:
        self._exact: dict[str, list[str]] = {}
        self._loose: dict[str, list[str]] = {}
        sensors = site.sensors if site else {}
        for name, sensor in sensors.items():
            self._exact.setdefault(sensor.column or name, []).append(name)
        for heading, names in self._exact.items():
            # Headings that differ only in what is overlooked must be matched exactly.
            self._loose[folded(heading)] = [] if folded(heading) in self._loose else names
        for name in sensors:
            self._loose.setdefault(folded(name), [name])

    @property
    def words(self) -> list[str]:
        return [*self._exact, *self._loose]

    def find(self, heading: str, unit: str | None = None) -> tuple[list[str], int]:
        """The sensors, and how far from an exact match they are: 0 is exact."""
        if heading in self._exact:
            return self._exact[heading], 0
        guesses = [heading, split_unit(heading)[0]]
        guesses += [f"{heading} ({unit})", f"{heading} [{unit}]"] if unit else []
        for distance, guess in enumerate(guesses, start=1):
            if found := self._loose.get(folded(guess)):
                return found, distance
        return [], len(guesses) + 1

    def knows(self, heading: str) -> bool:
        return bool(self.find(heading)[0])
