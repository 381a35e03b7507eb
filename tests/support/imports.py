"""Import a file's content into a small site, and read back what was stored."""

import gzip

from mainswatch.ingest.files.importing import import_files
from mainswatch.ingest.files.options import ImportOptions
from mainswatch.site.calendar import ALL_TIME, from_ns
from mainswatch.store import open_store
from tests.support.sites import write_site

TWO_SENSORS = """
[sensors.q]
kind = "flow"
unit = "l/s"
column = "Průtok východ"

[sensors.p]
kind = "pressure"
unit = "m"
"""


class Importer:
    def __init__(self, folder, sensors=TWO_SENSORS, timezone="Europe/Prague"):
        self.folder = folder
        self.site = write_site(folder, sensors, timezone)

    def file(self, content, name="in.csv", encoding="utf-8"):
        data = content if isinstance(content, bytes) else content.encode(encoding)
        path = self.folder / name
        path.write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        return path

    def run(self, *paths, **options):
        with open_store(self.site) as store:
            return import_files(self.site, store, paths, ImportOptions(**options))

    def load(self, content, **options):
        """The summary of a file with one table."""
        (summary,) = self.run(self.file(content), **options)
        return summary

    def stored(self, sensor):
        """Pairs of local ISO time, to the minute, and value."""
        with open_store(self.site) as store:
            times_ns, values = store.series.read_readings([sensor], ALL_TIME)[sensor]
        local = (self.site.calendar.local(from_ns(time_ns)) for time_ns in times_ns)
        stamps = (moment.isoformat(" ", "minutes") for moment in local)
        return list(zip(stamps, values.tolist(), strict=True))
