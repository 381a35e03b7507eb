"""Live passes on Dask: how much of the work stays with the service that coordinates them.

The simulated site has 20,000 sensors in 2,000 zones, as in `sizing`. A real scheduler and two
workers share the two cores with InfluxDB, so nothing gets quicker here; what is measured is each
process's CPU time over the sixty passes of an hour. The baseline is the hour before, without Dask.
"""

import time
from collections.abc import Callable

import psutil

from benchmarks.figure import Figure
from benchmarks.utility.running import started_servers
from mainswatch.site.schedule import Cluster as ClusterSettings
from tests.support.dask import Cluster

_ZONES, _LOGGERS, _DAYS, _PASSES = 2000, 9, 10, 60


def run() -> list[Figure]:
    with (
        started_servers() as servers,
        servers.utility("cluster", range(_ZONES), _DAYS, _LOGGERS) as utility,
    ):
        influx = [servers.influx.process.pid]
        utility.night_seconds()
        alone = _cpu_a_pass(lambda: utility.minute_seconds(range(1, 1 + _PASSES)), influx)
        with Cluster(servers.folder / "dask", servers.folder) as cluster:
            workers = [worker.process.pid for worker in cluster.add_workers(2)]
            settings = ClusterSettings(scheduler=cluster.address)
            utility.site = utility.site.model_copy(update={"cluster": settings})
            utility.store.kept.close()
            # The workers are sent the site, and fetch their groups' last hours.
            utility.minute_seconds(range(61, 76))
            service, server, scheduler, away = _cpu_a_pass(
                lambda: utility.minute_seconds(range(76, 76 + _PASSES)),
                *(influx, [cluster.scheduler.process.pid], workers),
            )
            worker_mb = max(psutil.Process(pid).memory_info().rss for pid in workers) / 1e6
    return [
        Figure(
            "CPU a pass in the service",
            f"{service:.2f} s, {service / (service + away):.0%} of its own and the workers'",
            f"without Dask: {alone[0]:.2f} s",
        ),
        Figure("In the workers", f"{away:.2f} s; {worker_mb:.0f} MB of memory each"),
        Figure("In the scheduler", f"{scheduler:.2f} s"),
        Figure("In InfluxDB", f"{server:.2f} s", f"without Dask: {alone[1]:.2f} s"),
    ]


def _cpu_a_pass(passes: Callable[[], object], *groups: list[int]) -> list[float]:
    """Of this process, and then of each group of processes."""

    def so_far() -> list[float]:
        others = (sum(sum(psutil.Process(pid).cpu_times()[:2]) for pid in g) for g in groups)
        return [time.process_time(), *others]

    before = so_far()
    passes()
    return [(end - start) / _PASSES for start, end in zip(before, so_far(), strict=True)]
