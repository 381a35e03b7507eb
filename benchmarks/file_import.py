"""File import against InfluxDB's own rate, and its memory on ten million readings.

The files are simulated: 15-minute readings with local times, semicolons and decimal commas.

Rate: a million readings of 20 sensors are imported into a new database of a real InfluxDB, as a
wide and as a long table. The baseline posts the same readings, as ready-made lines in batches of
20,000, to another new database. Each figure is the better of two runs.

Many files: 736,000 readings in 33 long tables of 44 loggers, with the columns datetime, logger_id,
dma_id, area_id, min, mean and max, go into each store by the `import` command. The baseline
is a pandas script that knows the layout and writes the means to the same store, with no checks, no
record and no undo. Both are whole processes, timed from start to exit.

Memory: the peak resident size of the `import` command, on the embedded store, for a long table of
one million readings and for one of ten million.
"""

import tempfile
import urllib.request
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from benchmarks.figure import Figure, seconds, whole_process
from mainswatch.ingest.files.importing import import_files
from mainswatch.site import load_site
from mainswatch.site.calendar import ALL_TIME, MINUTE_NS, to_ns
from mainswatch.store import open_store
from tests.support.servers import Influx

_START = datetime(2022, 1, 1, tzinfo=UTC)
_STEPS = 50_000
_SENSORS = 20
_LINES_PER_REQUEST = 20_000
_FILES, _LOGGERS, _ROWS_A_LOGGER = 33, 44, 507
_PANDAS_SCRIPT = """
import sys, pandas as pd
from mainswatch.site import load_site
from mainswatch.store import Readings, open_store
with open_store(load_site()) as store:
    for path in sys.argv[1:]:
        table = pd.read_csv(path, parse_dates=["datetime"])
        table["ns"] = table.datetime.dt.as_unit("ns").astype("int64")
        loggers = table.groupby("logger_id")
        store.series.write_readings({str(n): Readings.of(t.ns, t["mean"]) for n, t in loggers})
"""


def run() -> list[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        return [*_rates(folder), *many_files(folder / "many"), _memory(folder)]


def _rates(folder: Path) -> list[Figure]:
    count = _STEPS * _SENSORS
    files = {"wide": _wide_file(folder), "long": _long_file(folder, _SENSORS)}
    bodies = _ready_made_bodies()
    times: dict[str, list[float]] = {"own": [], "wide": [], "long": []}
    for attempt in range(2):
        with Influx(folder / f"influx{attempt}") as server:
            times["own"].append(_post(server.url, bodies))
            for shape, path in files.items():
                settings = f'[influxdb]\nurl = "{server.url}"\ndatabase = "{shape}"\n'
                times[shape].append(_import(_site_file(folder, _SENSORS, settings), path, count))
    own = count / min(times["own"])
    return [
        Figure(
            f"Import of a {shape} CSV file into InfluxDB",
            f"{rate:,.0f} readings/s, {rate / own:.2f} of the baseline",
            f"ready-made lines: {own:,.0f}/s",
            "at least 0.5",
            rate >= 0.5 * own,
        )
        for shape, rate in ((shape, count / min(times[shape])) for shape in files)
    ]


def many_files(folder: Path) -> Iterator[Figure]:
    folder.mkdir()
    paths = [str(_statistics_file(folder, number)) for number in range(_FILES)]
    sensors = "".join(f'[sensors.{1000 + n}]\nkind = "flow"\n' for n in range(_LOGGERS))

    def import_seconds(name: str, url: str | None, *command: str) -> float:
        server = f'[influxdb]\nurl = "{url}"\ndatabase = "{name}"\n' if url else ""
        text = f'timezone = "UTC"\ndata_dir = "{name}-{bool(url)}"\n{server}{sensors}'
        (folder / "site.toml").write_text(text)
        taken = whole_process(folder, *command, *paths).seconds
        with open_store(load_site(folder / "site.toml")) as store:
            stored = store.series.read_readings(["1000"], ALL_TIME)["1000"]
        assert stored.size == _FILES * _ROWS_A_LOGGER
        return taken

    count = _FILES * _LOGGERS * _ROWS_A_LOGGER
    with Influx(folder / "influxdb") as influx:
        for store_name, url in (("embedded store", None), ("InfluxDB", influx.url)):
            own = import_seconds("own", url, "-m", "mainswatch", "import")
            plain = import_seconds("plain", url, "-c", _PANDAS_SCRIPT)
            yield Figure(
                f"Import of {count:,} readings from {_FILES} long files, {store_name}",
                f"{own:.1f} s, {own / plain:.1f} times the baseline",
                f"a pandas script: {plain:.1f} s",
                "at most 10 s",
                own <= 10,
            )


def _statistics_file(folder: Path, number: int) -> Path:
    steps = range(number * _ROWS_A_LOGGER, (number + 1) * _ROWS_A_LOGGER)
    stamps = [f"{_START + timedelta(minutes=15 * n):%Y-%m-%d %H:%M:%S}" for n in steps]
    means = np.random.default_rng(number).uniform(2, 9, (_LOGGERS, len(stamps)))
    rows = (
        f"{stamp},{1000 + n},{n // 2},{n % 3},{mean - 1:.3f},{mean:.3f},{mean + 1:.3f}\n"
        for n in range(_LOGGERS)
        for stamp, mean in zip(stamps, means[n].tolist(), strict=True)
    )
    path = folder / f"flow-{number}.csv"
    path.write_text("datetime,logger_id,dma_id,area_id,min,mean,max\n" + "".join(rows))
    return path


def _memory(folder: Path) -> Figure:
    small, large = (_peak_mb(folder, sensors) for sensors in (_SENSORS, 10 * _SENSORS))
    return Figure(
        "Peak memory importing ten million readings",
        f"{large:.0f} MB",
        f"one million: {small:.0f} MB",
        "flat: at most 1.2 times",
        large <= 1.2 * small,
    )


def _peak_mb(folder: Path, sensors: int) -> float:
    _site_file(folder, sensors, f'data_dir = "data{sensors}"\n')
    cost = whole_process(folder, "-m", "mainswatch", "import", str(_long_file(folder, sensors)))
    assert f"{sensors * _STEPS:,} readings stored" in cost.notes, cost.notes
    return cost.peak_mb


def _import(site_file: Path, path: Path, count: int) -> float:
    site, summaries = load_site(site_file), []
    with open_store(site) as store:
        taken = seconds(lambda: summaries.extend(import_files(site, store, [path])))
    assert summaries[0].readings == count
    return taken


def _post(url: str, bodies: list[bytes]) -> float:
    def post_all() -> None:
        for body in bodies:
            urllib.request.urlopen(f"{url}/write?db=own", body).close()

    urllib.request.urlopen(f"{url}/query", b"q=CREATE+DATABASE+own").close()
    return seconds(post_all)


def _site_file(folder: Path, sensors: int, settings: str) -> Path:
    tables = "".join(f'[sensors.s{n}]\nkind = "flow"\n' for n in range(sensors))
    (folder / "site.toml").write_text(f'timezone = "Europe/Prague"\n{settings}{tables}')
    return folder / "site.toml"


def _values(sensor: int) -> list[str]:
    return [f"{value:.3f}" for value in np.random.default_rng(sensor).uniform(0, 50, _STEPS)]


def _local_stamps() -> list[str]:
    moments = (_START + timedelta(minutes=15 * n) for n in range(_STEPS))
    return [f"{moment.astimezone(ZoneInfo('Europe/Prague')):%d/%m/%Y %H:%M}" for moment in moments]


def _wide_file(folder: Path) -> Path:
    rows = zip(_local_stamps(), *map(_values, range(_SENSORS)), strict=True)
    header = ["time", *(f"s{n}" for n in range(_SENSORS))]
    (folder / "wide.csv").write_text("\n".join(map(";".join, [header, *rows])).replace(".", ","))
    return folder / "wide.csv"


def _long_file(folder: Path, sensors: int) -> Path:
    stamps, path = _local_stamps(), folder / f"long{sensors}.csv"
    with path.open("w") as file:
        file.write("sensor;time;value\n")
        for n in range(sensors):
            rows = (
                f"s{n};{stamp};{value}\n" for stamp, value in zip(stamps, _values(n), strict=True)
            )
            file.write("".join(rows).replace(".", ","))
    return path


def _ready_made_bodies() -> list[bytes]:
    times_ns = (to_ns(_START) + np.arange(_STEPS) * 15 * MINUTE_NS).tolist()
    lines = [
        f"reading,sensor=s{n} value={value} {time_ns}"
        for n in range(_SENSORS)
        for time_ns, value in zip(times_ns, _values(n), strict=True)
    ]
    starts = range(0, len(lines), _LINES_PER_REQUEST)
    return ["\n".join(lines[start : start + _LINES_PER_REQUEST]).encode() for start in starts]
