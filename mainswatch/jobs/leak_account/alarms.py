"""A zone's book as alarms and stored sizes. A leak that inflow also shows is one alarm."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

from mainswatch.alerts.life import Episode, merge_alarms, update_alarms
from mainswatch.jobs.leaks.accounted import BY_INFLOW, IS_ALONE, explaining_leak
from mainswatch.jobs.locate.job import store_candidates
from mainswatch.models.engine import graph
from mainswatch.models.leak_account.book import Book, Cause
from mainswatch.models.leak_account.fit import NEW_LEAK_SHARE
from mainswatch.models.leak_account.places import NEAR_M
from mainswatch.models.leak_account.task import Area
from mainswatch.queries.leaks.account import OWN_EVENT, leak_of
from mainswatch.queries.locate.search import area_sentence, pipe_rows
from mainswatch.queries.replay.inputs import SiteModel
from mainswatch.queries.report.standing import LOSS_KINDS
from mainswatch.site.calendar import END_OF_TIME, EPOCH, Period
from mainswatch.site.units import M3D_PER_LPS
from mainswatch.store import Store
from mainswatch.store.alarms import Alarm, Alarms
from mainswatch.store.records import Row
from mainswatch.store.tables.leaks import LEAK_SIZE, OLDER_LEAKS

_DAY = timedelta(days=1)
# Inflow and pressure date a sudden leak within this of each other, and size it within this factor.
_SAME_ONSET = timedelta(days=2)
_SAME_SIZE = 2.5
# A leak that was this share of its size at once did not grow.
_SUDDEN_SHARE = 0.6


@dataclass
class LeakReport:
    """How a leak was reported: its alarm, and since when which pipe comes first."""

    kind: str
    event: str
    raised: str
    named_on: int
    pipe: str
    located: str


@dataclass
class ZoneAccount:
    book: Book
    told: dict[str, LeakReport] = field(default_factory=dict)
    """By the leak's number."""

    def to_bytes(self) -> bytes:
        told = {number: vars(each) for number, each in self.told.items()}
        return json.dumps(told).encode() + b"\n" + self.book.to_bytes()

    @classmethod
    def from_bytes(cls, content: bytes) -> "ZoneAccount":
        told, book = content.split(b"\n")
        return cls(Book.from_bytes(book), {n: LeakReport(**t) for n, t in json.loads(told).items()})


def publish(
    model: SiteModel,
    store: Store,
    zone: str,
    account: ZoneAccount,
    areas: dict[int, Area],
    period: Period,
    is_behind: bool,
) -> None:
    _Publisher(model, store, zone, account, areas, period).publish(is_behind)


@dataclass
class _Publisher:
    model: SiteModel
    store: Store
    zone: str
    account: ZoneAccount
    areas: dict[int, Area]
    period: Period
    scales: dict[int, float] = field(default_factory=dict)
    """By a leak's number, its alarm's size over the book's."""

    def publish(self, is_behind: bool) -> None:
        site, store, book, now = self.model.site, self.store, self.account.book, self.period.end
        # What came and went while the account was warming up is not this period's business.
        since = site.calendar.date_of(self.period.start).toordinal() - 7
        leaks = [
            leak
            for leak in book.causes
            if leak.reported is not None and (leak.ended is None or leak.ended >= since)
        ]
        for leak in sorted(leaks, key=lambda leak: -max(leak.sizes.values())):
            episode = self._episode(leak, self._tell(leak))
            if is_behind and not episode.cleared:
                episode = replace(episode, cleared=now, details={**episode.details, "left_at": now})
            for alarm in update_alarms(site, store, [episode], now):
                area, size_lps = self.areas[leak.number], alarm.size_lps or 0.0
                columns = area.pipes, area.scores, area.chances, [True] * len(area.pipes)
                rows = pipe_rows(self.model, *columns, [size_lps] * len(area.pipes))
                store_candidates(store, alarm, rows)
        store.series.write(LEAK_SIZE, self._size_rows(leaks, since))
        if not is_behind:
            self._fold_in_rises()

    def _tell(self, leak: Cause) -> LeakReport:
        """Ties it to an alarm if it has none yet, and notes when its first pipe changes."""
        assert leak.reported is not None and leak.named is not None
        area, told = self.areas[leak.number], self.account.told.get(str(leak.number))
        pipe, located = self.model.network.link_ids[area.pipes[0]], self._known(leak.named)
        if told is None:
            raised = self._known(leak.reported)
            told = LeakReport(
                "leak",
                f"{OWN_EVENT}{leak.reported}/{leak.number}",
                raised.isoformat(),
                leak.named,
                pipe,
                located.isoformat(),
            )
            if twin := self._twin(leak, raised):
                told.kind, told.event, told.raised = twin.kind, twin.event, twin.raised.isoformat()
                # A crew that is already at the right place is not sent next door.
                if twin.details.get("located") and self._is_near(twin, area, NEAR_M / 2):
                    told.pipe, told.located = twin.details["pipes"][0], twin.details["located"]
            self.account.told[str(leak.number)] = told
        elif told.named_on != leak.named:
            told.named_on, told.pipe, told.located = leak.named, pipe, located.isoformat()
        return told

    def _twin(self, leak: Cause, raised: datetime) -> Alarm | None:
        """The alarm that inflow, or another run, has already raised for it."""
        began, taken = self._began(leak), {told.event for told in self.account.told.values()}
        is_gradual, area = self._is_gradual(leak), self.areas[leak.number]

        def is_twin(alarm: Alarm) -> bool:
            if leak_of(alarm):
                return self._is_near(alarm, area, NEAR_M)
            size_lps = leak.size(self.model.site.calendar.date_of(raised).toordinal() - 1)
            is_alike = 1 / _SAME_SIZE < (alarm.size_lps or 0) / max(size_lps, 1e-9) < _SAME_SIZE
            is_at_once = abs(alarm.began - began) <= _SAME_ONSET
            is_alike |= is_at_once and self._is_alone(leak) and self._is_plain_in_inflow(alarm)
            is_timely = is_gradual or is_at_once
            return (
                is_alike and is_timely and began <= alarm.raised + _DAY and alarm.raised <= raised
            )

        end = END_OF_TIME if leak.ended is None else self._midnight(leak.ended)
        stored = Alarms(self.store.state).during(Period(began, end), LOSS_KINDS, self.zone)
        twins = [alarm for alarm in stored if alarm.event not in taken and is_twin(alarm)]
        return min(twins, key=lambda a: (not leak_of(a), abs(a.began - began)), default=None)

    def _is_alone(self, leak: Cause) -> bool:
        """No other leak that has been reported has begun or ended while it ran."""
        first, last = leak.absent_until or 0, leak.ended or self.account.book.last_day or 0
        others = [c for c in self.account.book.causes if c is not leak and c.reported is not None]
        changes = (day for other in others for day in (other.absent_until, other.ended))
        return not any(day and first <= day <= last for day in changes)

    def _is_plain_in_inflow(self, alarm: Alarm) -> bool:
        """A lasting step that is larger than the fit expects, so that the fit sizes it too low."""
        is_step = not (alarm.details.get("is_gradual") or alarm.details.get("is_short"))
        return is_step and (alarm.size_lps or 0) >= NEW_LEAK_SHARE * self.account.book.inflow_lps

    def _inflows_size(self, alarm: Alarm | None, leak: Cause) -> float | None:
        """What the meter made of it while it was alone, if that is the better figure."""
        if alarm and leak_of(alarm):
            return alarm.details.get(BY_INFLOW)
        is_better = alarm and self._is_alone(leak) and self._is_plain_in_inflow(alarm)
        return alarm.size_lps if alarm and is_better else None

    def _is_near(self, alarm: Alarm, area: Area, most_m: float) -> bool:
        network = self.model.network
        link = network.find_link(alarm.details["pipes"][0]) if alarm.is_located else None
        return (
            link is not None and graph.link_distances_m(network, [link])[0, area.pipes[0]] <= most_m
        )

    def _episode(self, leak: Cause, told: LeakReport) -> Episode:
        site, network, book = self.model.site, self.model.network, self.account.book
        area, raised = self.areas[leak.number], datetime.fromisoformat(told.raised)
        links = list(dict.fromkeys([network.link(told.pipe), *area.pipes]))
        ended = None if leak.ended is None else self._midnight(leak.ended)
        stored = Alarms(self.store.state).during(
            Period(raised, END_OF_TIME), [told.kind], self.zone
        )
        alarm = next((alarm for alarm in stored if alarm.event == told.event), None)
        size_lps = fitted_lps = leak.latest_size(book.last_day or 0)
        is_alone = self._is_alone(leak)
        if by_inflow := self._inflows_size(alarm, leak):
            size_lps = by_inflow if is_alone else max(by_inflow, fitted_lps)
            self.scales[leak.number] = size_lps / fitted_lps if fitted_lps else 1.0
        loss_m3d, price = size_lps * M3D_PER_LPS, site.water_cost_m3(self.zone)
        is_gradual = self._is_gradual(leak)
        if alarm and not told.event.startswith(OWN_EVENT):
            # Inflow saw it begin, hour by hour.
            is_gradual = bool(alarm.details.get("is_gradual"))
        return Episode(
            kind=told.kind,
            subject=self.zone,
            event=told.event,
            began=alarm.began if alarm else self._began(leak),
            raised=raised,
            cleared=ended and max(min(ended + 3 * _DAY, self.period.end), raised),
            severity="warning",
            size_lps=size_lps,
            details={
                "account": told.event,
                BY_INFLOW: by_inflow,
                IS_ALONE: is_alone,
                "share_of_inflow": round(size_lps / book.inflow_lps, 4),
                "is_gradual": is_gradual,
                "ended": ended,
                "left_at": None,
                "loss_m3d": loss_m3d,
                "cost_per_day": price and loss_m3d * price,
                "pipes": [network.link_ids[link] for link in links],
                "located": told.located,
                "confidence": round(area.confidence, 2),
                "area": area_sentence(network, links),
            },
        )

    def _size_rows(self, leaks: list[Cause], since: int) -> Iterator[Row]:
        book, names = self.account.book, self.model.network.link_ids
        last = book.last_day or 0
        older = [c for c in book.causes if c.absent_until is None and c.number in self.areas]
        for leak in (*leaks, *(each for each in older if (each.ended or 0) >= since)):
            area, told = self.areas[leak.number], self.account.told.get(str(leak.number))
            about = {
                "zone": self.zone,
                "leak": told.event if told else f"{OLDER_LEAKS}/{leak.number}",
            }
            about["pipe"] = told.pipe if told else names[area.pipes[0]]
            first = book.first_day if leak.absent_until is None else leak.absent_until + 1
            for day in range(first or last, min(leak.ended or last, last) + 1):
                size_lps = leak.steady_size(day, last) * self.scales.get(leak.number, 1.0)
                sized = {"size_lps": size_lps, "confidence": area.confidence}
                yield {"time": self._midnight(day), **about, **sized}
        if book.older_lps is not None:
            for day in range(max(since, book.first_day or 0), last + 1):
                mended = sum(max(c.sizes.values()) for c in older if (c.ended or 0) <= day)
                size_lps = max(book.older_lps - mended, 0.0)
                yield {
                    "time": self._midnight(day),
                    "zone": self.zone,
                    "leak": OLDER_LEAKS,
                    "size_lps": size_lps,
                }

    def _fold_in_rises(self) -> None:
        """Folds in the inflow's alarms that these leaks explain."""
        site, store = self.model.site, self.store
        alarms = Alarms(store.state).during(self.period.widened(7 * _DAY), LOSS_KINDS, self.zone)
        for alarm in alarms:
            if not leak_of(alarm):
                rise = (alarm.began, alarm.raised, alarm.size_lps or 0.0)
                if whole := explaining_leak(site, store, self.zone, *rise):
                    merge_alarms(store, [alarm], whole)

    def _known(self, day: int) -> datetime:
        """When a day's readings were all in."""
        end = self._midnight(day + 1)
        is_live = not self.store.backfilling and self.period.end - end < 3 * _DAY
        return self.period.end if is_live else end

    def _began(self, leak: Cause) -> datetime:
        return EPOCH if leak.absent_until is None else self._midnight(leak.absent_until + 1)

    def _is_gradual(self, leak: Cause) -> bool:
        at_first = leak.size((leak.absent_until or 0) + 2)
        return at_first < _SUDDEN_SHARE * max(leak.sizes.values())

    def _midnight(self, day: int) -> datetime:
        return self.model.site.calendar.at(date.fromordinal(day))
