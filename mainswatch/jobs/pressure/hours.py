"""Each logger's hourly figures and surges, and its signal wherever that may concern an alarm."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta

import numpy as np

from mainswatch.analytics.pressure import ROUNDING_M, between, interval_statistics
from mainswatch.analytics.signal import Signal
from mainswatch.jobs.intervals import unless_fuller
from mainswatch.jobs.pressure.limits import Limit
from mainswatch.jobs.pressure.news import RecentReadings
from mainswatch.queries.pressure.loggers import (
    Logger,
    as_measured,
    in_batches,
    logger_terms,
    loggers_by_id,
)
from mainswatch.queries.pressure.surges import SurgeSearch
from mainswatch.site.calendar import HOUR_NS, Period, from_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.records import Row
from mainswatch.store.series import WriteBehind
from mainswatch.store.tables.pressure import PRESSURE_HOUR, SURGE

# A reading may be this old when it is stored and still not count as late.
_ON_THE_WAY = timedelta(minutes=3)
# Long enough for the next reading of an hourly logger to settle the hour before it.
_REWRITTEN = timedelta(hours=1)


def _turns_the_hour(period: Period) -> bool:
    return period.start_ns // HOUR_NS != period.end_ns // HOUR_NS


def window_of(site: Site, period: Period) -> Period:
    """The whole hours that are worked out for it."""
    first_hour_ns = period.widened(_REWRITTEN + _longest_delay(site)).start_ns // HOUR_NS * HOUR_NS
    return Period(from_ns(first_hour_ns), period.end)


def survey_news(
    site: Site, store: Store, is_troubled: Mapping[str, bool], period: Period
) -> Iterator[tuple[str, list[Limit]]]:
    """Within an hour, a logger that keeps to its limits is judged once for each reading."""
    by_id, last = loggers_by_id(site), Period.before(period.end, min(period.length, _REWRITTEN))
    lately = last.widened(_longest_delay(site) + _ON_THE_WAY)
    recent = RecentReadings(store, [by_id[sensor] for sensor in is_troubled], lately)
    if _turns_the_hour(period):
        yield from survey_loggers(site, store, is_troubled, period)
    else:
        news = [
            each for each in recent.active if is_troubled[each.id] or each.id not in recent.calm
        ]
        yield from _survey(site, store, news, is_troubled, period)
    recent.note_judged()


def survey_loggers(
    site: Site, store: Store, is_troubled: Mapping[str, bool], period: Period
) -> Iterator[tuple[str, list[Limit]]]:
    # Once an hour, also for loggers whose last reading has held on since they were judged.
    back = _longest_delay(site) + _ON_THE_WAY + _turns_the_hour(period) * _REWRITTEN
    by_id, active = loggers_by_id(site), store.series.extents([*is_troubled], period.widened(back))
    loggers = [by_id[sensor] for sensor in is_troubled if sensor in active]
    yield from _survey(site, store, loggers, is_troubled, period)


def _longest_delay(site: Site) -> timedelta:
    levels = [site.pressure, *site.pressure.zones.values(), *site.pressure.points.values()]
    return max(level.delay for level in levels)


def _survey(
    site: Site,
    store: Store,
    loggers: Sequence[Logger],
    is_troubled: Mapping[str, bool],
    period: Period,
) -> Iterator[tuple[str, list[Limit]]]:
    window = window_of(site, period)
    search, surges, joined_ns = SurgeSearch(site, store, window), list[Row](), {}
    if len(site.eras(window)) > 1:  # what a logger read before it joined is not its zone's affair
        joined_ns = {each.id: term.start_ns for each, term in logger_terms(site, window)}
    with WriteBehind(store.series, PRESSURE_HOUR) as writer:
        for batch, signals in in_batches(site, store, loggers, window):
            measured = [as_measured(signals, each.id) for each in batch]
            for n, each in enumerate(batch):
                if joined_ns.get(each.id, 0) > window.start_ns:
                    measured[n] = between(measured[n], joined_ns[each.id], window.end_ns + 1)
                surges += search.rows(each, signals)
            hours = _hour_rows(batch, measured, window)
            # A backfill may end at any time; late readings are redone by whole hours.
            if store.backfilling and period.end_ns % HOUR_NS:
                unfinished = from_ns(period.end_ns // HOUR_NS * HOUR_NS)
                where = {"sensor": [each.id for each in batch]}
                hours = unless_fuller(
                    store, PRESSURE_HOUR, hours, unfinished, "known_minutes", where
                )
            writer.write(hours)
            for each, signal in zip(batch, measured, strict=True):
                if is_troubled[each.id] or _is_ever_beyond(each, signal):
                    yield each.id, _limits(each, signal)
    store.series.write(SURGE, surges)


def _hour_rows(loggers: Sequence[Logger], signals: Sequence[Signal], window: Period) -> list[Row]:
    edges_ns = np.arange(window.start_ns, window.end_ns + HOUR_NS, HOUR_NS)
    starts = [from_ns(edge_ns) for edge_ns in edges_ns[:-1].tolist()]
    limits_m = [(each.rules.minimum_m, each.rules.maximum) for each in loggers]
    columns = interval_statistics(signals, edges_ns, window.end_ns, *np.array(limits_m).T)
    return [
        {
            "time": time,
            "sensor": each.id,
            "zone": each.zone,
            "minimum_m": minimum_m,
            "maximum_m": maximum_m,
            "lowest_m": lowest_m,
            "mean_m": mean_m,
            "highest_m": highest_m,
            "low_minutes": low,
            "high_minutes": high,
            "known_minutes": known,
        }
        for each, (minimum_m, maximum_m), *figures in zip(
            loggers, limits_m, *(column.tolist() for column in columns), strict=True
        )
        for time, lowest_m, mean_m, highest_m, low, high, known in zip(
            starts, *figures, strict=True
        )
        if known
    ]


def _is_ever_beyond(logger: Logger, signal: Signal) -> bool:
    values, rules = signal.values, logger.rules
    return bool(np.count_nonzero((values < rules.minimum_m) | (values > rules.maximum)))


def _limits(logger: Logger, signal: Signal) -> list[Limit]:
    rules = logger.rules
    return [
        Limit(
            kind=kind,
            subject=logger.id,
            signal=signal,
            value=limit_m + (ROUNDING_M if above else -ROUNDING_M),
            above=above,
            severity=rules.severity,
            facts={"limit_m": limit_m, "unit": logger.unit},
            delay=rules.delay,
            deadband=rules.deadband,
            shallow=rules.shallow,
        )
        for kind, limit_m, above in (
            ("pressure_low", rules.minimum_m, False),
            ("pressure_high", rules.maximum, True),
        )
    ]
