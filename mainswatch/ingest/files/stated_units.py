"""The unit that a file states for a series, whether or not it is a known one."""

import re
import unicodedata
from functools import lru_cache

from mainswatch.ingest.files.headings import as_unit, split_unit, unbracketed
from mainswatch.site.units import kinds_with_unit

_BRACKETS = re.compile(r"[(\[]([^()\[\]]+)[)\]]")
_GALLON_OR_CUBIC = r"(?:u\.?s\.?|uk|imp(?:erial|\.)?)(?= ?g)|cu(?:bic|\.)?"
_TAIL = re.compile(rf"(?:(?<![^\W_])(?:{_GALLON_OR_CUBIC}) )?[^\s,_]+$", re.I)
_SIZE = re.compile(r"[(\[][\d.,]+ \S+[)\]]")
_STATISTIC = re.compile(r"\b(?:avg|average|mean|total|inst)\b\.?|[,;]", re.I)
_TIME = r"s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|hod|std|d|days?|den|tag|weeks?|months?|yr?"
_LENGTH = r"[cdmk]?m|(?:centi|milli)?met(?:er|re)s|ft|feet|foot|inch(?:es)?"
_MEASURE = re.compile(
    rf"(?:{_LENGTH}|in(?=[23h]))[23]?(?:h2o|hg|w[cgs]|aod|asl)?|[hkm]?l|(?:kilo|mega)?lit(?:er|re)s?"
    r"|ltrs?|(?:k|m|i|us|uk|imp)?(?:gal(?:lon)?s?|gp[smhd])|[iu]?mi?gd?|[kmt]?cm[dh]|[cmk]?cf[smhd]?"
    r"|[km]lp?d|lpd|cumecs?|cusecs?|acre|bbl|kgf?|lbs?|ton(?:ne)?s?"
    r"|[hkm]?pa|m?bara?|psi[ad]?|atm|torr"
    r"|[kmg]w?h|[kmg]w|[km]va|[kmg]j|hz|ma|%|percent|pct|°[cf]|deg[cf]|pulses?"
    r"|м[23]?|л|бар|[км]па|квт|кгс"
)
_FILLER = re.compile(rf"{_TIME}|per|of|water|head|x|us|uk|imp|imperial|cu|cubic|sq|ac|in|abs|g|ч|с")
_RATE = re.compile(rf"(?!(?:max|min|avg|mean|day|night)\b)[^\W\d]{{2,}}3?\s*/\s*\d*\s*(?:{_TIME})")


def looks_like_unit(text: str) -> bool:
    """True of `acre-ft/day` and `1000 gal`, but not of `north`, `avg`, `U/S` or `150 mm`."""
    if as_unit(text):
        return True
    plain = unbracketed(unicodedata.normalize("NFKC", text).lower())
    words = re.findall(r"%|°?[^\W\d_]+(?:2o|[23](?!\d))?", plain)
    measures = [word for word in words if _MEASURE.fullmatch(word) or kinds_with_unit(word)]
    if not measures or not all(word in measures or _FILLER.fullmatch(word) for word in words):
        return bool(_RATE.fullmatch(plain))
    if amount := re.match(r"\d[\d.,]*", plain):
        # A power of ten scales a unit. Any other number gives the size of a pipe or a tank.
        return bool(re.fullmatch(r"1[0,]+3?|0[.,]0*1", amount[0])) and not re.fullmatch(
            _LENGTH, measures[0]
        )
    # A letter and a number, as in L2 or M-1, name a place.
    return "/" in plain or len(measures) > 1 or not re.fullmatch(r"[a-z]\W?\d*", plain)


@lru_cache(maxsize=16384)
def unit_in_heading(heading: str) -> str | None:
    """From any bracket or the last word, as in `Flow (avg, m3/h) north` or `Flow kgal/day`."""
    texts = [_STATISTIC.sub(" ", text).strip() for text in _BRACKETS.findall(heading)]
    # Outside brackets, a short word is more often part of the name.
    if (tail := _TAIL.search(heading)) and re.search(r"^[^()\[\]]*[/%][^()\[\]]*$", tail[0]):
        texts.append(tail[0])
    # `Flow (W) (m3/h)` is the western meter.
    stated = sorted(filter(looks_like_unit, reversed(texts)), key=lambda text: len(text) == 1)
    if stated and len(stated[0]) > 1:
        return stated[0]
    return split_unit(_SIZE.sub("", heading))[1] or next(iter(stated), None)
