"""Each zone's net inflow as it comes in, which InfluxQL cannot work out from the readings."""

import math
from collections.abc import Iterable, Mapping
from datetime import timedelta

import numpy as np

from mainswatch.queries.groups import in_groups
from mainswatch.queries.signals import load_net_inflows
from mainswatch.site.calendar import MINUTE_NS, Period, from_ns
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.tables.status import ZONE_FLOW

_STEP_NS = 5 * MINUTE_NS
# Written again each time, since a slow meter or a counter tells of its interval only afterwards.
_BACK = timedelta(minutes=30)


def write_zone_flows(site: Site, store: Store, period: Period) -> None:
    end_ns = period.end_ns // _STEP_NS * _STEP_NS
    if end_ns <= period.start_ns:
        return
    recent = Period(from_ns(end_ns) - _BACK, period.end)
    list(in_groups(survey_flows, site, store, dict.fromkeys(site.zones), recent))


def survey_flows(
    site: Site, store: Store, zones: Mapping[str, None], recent: Period
) -> Iterable[tuple[str, None]]:
    edges_ns = np.arange(recent.start_ns, recent.end_ns + 1, _STEP_NS)
    starts = [from_ns(start_ns) for start_ns in edges_ns[:-1]]
    rows = (
        {"time": start, "zone": zone, "flow_lps": round(flow_lps, 4)}
        for zone, signal in load_net_inflows(site, store, list(zones), recent).items()
        for start, flow_lps in zip(starts, signal.resampled(edges_ns).tolist(), strict=True)
        if math.isfinite(flow_lps)
    )
    store.series.write(ZONE_FLOW, rows)
    return ()
