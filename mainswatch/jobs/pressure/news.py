"""Which loggers a live pass can leave out, since it would only find what the last one did."""

import zlib
from collections.abc import Sequence

import numpy as np

from mainswatch.queries.pressure.loggers import Logger
from mainswatch.site.calendar import Period
from mainswatch.store import Store
from mainswatch.store.memory import Memory

_ODD = np.uint64(0x9E3779B97F4A7C15)


class RecentReadings:
    """The last few minutes' readings, held against those that the pass before has judged."""

    def __init__(self, store: Store, loggers: Sequence[Logger], recent: Period) -> None:
        self._memory = Memory(store.state, "pressure", version=2)
        self._judged = np.frombuffer(self._memory.get(["judged"]).get("judged", b""), "<u8")
        found = store.series.read_readings([each.id for each in loggers], recent)
        self.active = [each for each in loggers if len(found[each.id].values)]
        self.calm: set[str] = set()
        """Nothing new, and nothing beyond a limit, which would become an alarm by lasting."""
        self._prints = self._judged[:0]
        if not self.active:
            return
        readings = [found[each.id] for each in self.active]
        sizes = np.array([len(values) for _, values in readings])
        times_ns, values = map(np.concatenate, zip(*readings, strict=True))
        names = np.array([zlib.crc32(each.id.encode()) for each in self.active], np.uint64)
        # One number for each reading, of its sensor, its time and its value.
        self._prints = (names.repeat(sizes) * _ODD + times_ns.view(np.uint64)) * _ODD
        self._prints += values.view(np.uint64)
        is_calm = np.isin(self._prints, self._judged)
        is_calm &= values >= np.repeat([each.rules.minimum_m for each in self.active], sizes)
        is_calm &= values <= np.repeat([each.rules.maximum for each in self.active], sizes)
        flags = np.logical_and.reduceat(is_calm, sizes.cumsum() - sizes).tolist()
        self.calm = {each.id for each, flag in zip(self.active, flags, strict=True) if flag}

    def note_judged(self) -> None:
        if not np.isin(self._prints, self._judged).all():
            self._memory.put({"judged": self._prints.astype("<u8").tobytes()})
