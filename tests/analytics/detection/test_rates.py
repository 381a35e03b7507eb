"""Detection must not get worse unnoticed."""

import re
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.detection import SEEDS
from benchmarks.detection_cases import districts
from benchmarks.detection_cases.direct_run import rises_of
from mainswatch.analytics.detection.clock import QuarterClock
from mainswatch.site.calendar import Calendar
from tests.support.districts import MONDAY, hourly_use
from tests.support.sites import regular

CLOCK = QuarterClock(Calendar(ZoneInfo(districts.TIMEZONE), "IT"))


def rates(flows, seeds):
    """As the benchmark: the share of 10 % leaks found in time, and alarms a zone-year without."""
    leaky = [
        {zone: districts.with_leaks(flow, 0.10, random) for zone, flow in flows.items()}
        for random in map(np.random.default_rng, seeds)
    ]
    sites = [{zone: flow for zone, (flow, _) in site.items()} for site in leaky]
    untouched, *rises = rises_of([flows, *sites], CLOCK)
    found = []
    for site, raised in zip(leaky, rises, strict=True):
        for zone, (_, starts_ns) in site.items():
            raised_ns = [CLOCK.start_ns(rise.raised) for rise in raised[zone] if not rise.neighbour]
            found += districts.found_in_time(starts_ns, raised_ns)
    years = sum(map(districts.years, flows.values()))
    return np.mean(found), sum(map(len, untouched.values())) / years


def test_the_readmes_figure_holds_on_the_measured_districts(public_data):
    readme = " ".join((Path(__file__).parents[3] / "README.md").read_text("utf-8").split())
    percent, alarms = re.search(r"finds (\d+) %.*? ([\d.]+) other alarms per", readme).groups()
    found, alarms_a_year = rates(districts.read_districts(public_data), SEEDS[0.10])
    assert round(100 * found) >= int(percent)
    assert round(alarms_a_year, 1) <= float(alarms)


def unsteady_district(seed, days=200):
    """Its use wanders from day to day, by up to 9 %, and follows a season."""
    random = np.random.default_rng(seed)
    weather = np.convolve(random.normal(size=days + 4), np.full(5, 5**-0.5), "valid")
    factors = 1 + 0.0075 * (seed + 1) * weather + 0.1 * np.sin(np.arange(days) * np.pi / 182)
    return regular(MONDAY, 3600, hourly_use(days, seed, noise=0.06) * factors.repeat(24))


def test_the_figure_holds_on_simulated_districts():
    found, alarms_a_year = rates({str(n): unsteady_district(n) for n in range(12)}, [1, 2])
    assert found >= 0.70
    assert alarms_a_year <= 1.0
