"""The whole nightly job of a simulated utility in InfluxDB, and how it grows.

Each zone has a meter at 15 minutes and four weeks of history, whose nights are already stored.
Timed is one pass of every job over the 24 hours up to 06:00: screening, night flow, leak detection,
state series, and the morning report until the mail server has it, with nothing kept in memory from
the pass before. The baseline is a pandas script that works on a sample of the zones, scaled up.
"""

from datetime import timedelta

import pandas as pd

from benchmarks.figure import Figure, seconds
from benchmarks.utility.building import LAST_DAY
from benchmarks.utility.running import started_servers
from mainswatch.site import Site
from mainswatch.store.influx_http import InfluxHttp

ZONES, DAYS, SAMPLE = 2000, 28, 200
_DAY = timedelta(days=1)


def run() -> list[Figure]:
    with started_servers() as servers:
        with servers.utility("large", range(ZONES), DAYS) as utility:
            whole = utility.night_seconds()
            if len(servers.smtp.messages) < 2:
                raise RuntimeError("the morning report was not sent")
            script = _script_seconds(utility.site) * ZONES / SAMPLE
        embedded = servers.night_seconds(None, ZONES, DAYS)
        small = servers.night_seconds("small", ZONES // 10, DAYS)
        long = servers.night_seconds("long", ZONES // 10, 10 * DAYS)
        dense = servers.night_seconds("dense", ZONES // 10, DAYS, loggers=9)
    work = f"Nightly job, {ZONES:,} zones"
    return [
        Figure(work, f"{whole:.1f} s", "", "under 60 s", whole < 60),
        Figure(
            f"{work}, against a pandas script that gives only MNF and the fortnight rule",
            f"{script / whole:.1f} times faster",
            f"{script:.0f} s, scaled from {SAMPLE} zones",
            "5 times",
            script >= 5 * whole,
        ),
        Figure(f"{work}, embedded store", f"{embedded:.1f} s", f"{whole:.1f} s in InfluxDB"),
        _growth("zones (200 to 2,000)", whole, small, "at most 12", 12),
        _growth("sensors (200 to 2,000)", dense, small, "at most 12", 12),
        _growth(
            f"history ({DAYS} to {10 * DAYS} days)", long, small, "no slower: at most 1.2", 1.2
        ),
    ]


def _growth(what: str, large: float, small: float, target: str, limit: float) -> Figure:
    return Figure(
        f"Nightly job with ten times the {what}",
        f"{large / small:.1f} times the time",
        f"{small:.2f} s",
        target,
        large <= limit * small,
    )


def _script_seconds(site: Site) -> float:
    """A query for each zone's last fortnight, its nightly minima, and the 15 % rule."""
    assert site.influxdb
    http, days = InfluxHttp(site.influxdb), site.calendar.span(LAST_DAY - 15 * _DAY, LAST_DAY)

    def one_zone(n: int) -> bool:
        ((series,),) = http.query(
            f"SELECT value FROM reading WHERE sensor = 'flow-{n}' "
            f"AND time >= {days.start_ns} AND time < {days.end_ns}"
        )
        times, values = zip(*series["values"], strict=True)
        flow = pd.Series(values, pd.to_datetime(times, utc=True).tz_convert(site.timezone))
        minima = flow.rolling(4).mean().between_time("01:45", "04:45").resample("D").min()
        return bool((minima[-2:] > 1.15 * minima[:-2].median()).all())

    one_zone(0)
    return seconds(lambda: [one_zone(n) for n in range(SAMPLE)])
