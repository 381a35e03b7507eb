"""Which sensors each series of a table belongs to."""

from collections.abc import Iterable

from mainswatch.errors import InputError, suggestion
from mainswatch.ingest.files.cells import folded
from mainswatch.ingest.files.headings import SensorNames
from mainswatch.ingest.files.long_tables import usual_column
from mainswatch.ingest.files.options import ImportOptions
from mainswatch.ingest.files.pieces import FileSeries
from mainswatch.ingest.files.summary import listed
from mainswatch.ingest.files.table import FileTable
from mainswatch.ingest.files.words import kinds_said
from mainswatch.language.stored_texts import for_storage
from mainswatch.site.settings import Site
from mainswatch.site.units import FACTORS, kinds_with_unit

# Further than any spelling of a series' own name.
_ALIAS_DISTANCE = 10
_SAME_QUANTITY = {"level": "pressure", "volume": "flow"}


class Matches:
    def __init__(
        self, site: Site, table: FileTable, names: SensorNames, options: ImportOptions
    ) -> None:
        self._site, self._table, self._names, self._kind = site, table, names, options.kind
        if options.kind and options.kind not in FACTORS:
            hint = suggestion(options.kind, FACTORS)
            raise InputError(f"--kind: '{options.kind}' is no kind of sensor.{hint}")
        self._choices, self._only_chosen = options.columns, options.only_chosen
        self._is_one_series = options.sensor is not None
        self.settled: dict[FileSeries, list[str]] | None = None
        """All matches. None for a long table, whose names are matched as they come."""
        if options.sensor is not None:
            self.settled = self._of_one(options.sensor)
            for series in table.all_series() if self._choices else ():
                if (chosen := self._chosen(series)) is not None:
                    self.settled[series] = chosen
        elif len(table.layout.name_columns) != 1:
            self.settled = self._of_all()

    def sensors_of(self, series: FileSeries) -> list[str]:
        return self._find(series)[0] if self.settled is None else self.settled.get(series, [])

    def remark(self, series: FileSeries) -> str | None:
        """A long table's names may be those of loggers that measure several things."""
        said = self._table.kind_in_name
        if not said or self._kind or self._is_one_series or not self._table.layout.is_long:
            return None
        kinds = {self._site.sensors[name].kind for name in self.sensors_of(series)}
        if series.unit or _quantities(kinds) in (set(), _quantities({said})):
            return None
        return for_storage(
            "The file's name says {said}, but some of its series went to sensors of another kind.",
            said=said,
        )

    def _chosen(self, series: FileSeries) -> list[str] | None:
        if not (choice := self._choices and self._choices.get(self._table.key_of(series))):
            return [] if self._only_chosen else None
        return [choice.sensor] if choice.sensor and self._site.sensor(choice.sensor) else []

    def _find(self, series: FileSeries) -> tuple[list[str], int]:
        if (chosen := self._chosen(series)) is not None:
            return chosen, -1
        for n, name in enumerate((series.name, *series.aliases)):
            sensors, distance = self._names.find(name, series.unit)
            sensors = [name for name in sensors if not (n and self._asks_for_other(name, series))]
            if sensors := self._of_its_kind(series, sensors):
                return sensors, n * _ALIAS_DISTANCE + distance
        return [], 0

    def _asks_for_other(self, sensor: str, series: FileSeries) -> bool:
        """The sensor `L2` takes the mean of L2, unless its column is `L2 max`."""
        own = folded(self._site.sensors[sensor].column or "")
        others = (column for column in self._table.layout.columns if column != series.column)
        return any(own.endswith(f" {folded(column.heading)}") for column in others)

    def _of_its_kind(self, series: FileSeries, sensors: list[str]) -> list[str]:
        """A logger's flow and its pressure may have one name, in two files."""
        kinds = {name: self._site.sensors[name].kind for name in sensors}
        if self._kind:
            return [name for name in sensors if kinds[name] == self._kind]
        if len(_quantities(set(kinds.values()))) < 2:
            return sensors
        for said in (
            kinds_with_unit(series.unit) if series.unit else [],
            kinds_said(series.column.heading),
            [self._table.kind_in_name or ""],
        ):
            if len(_quantities(set(kinds.values()).intersection(said))) == 1:
                return [name for name in sensors if kinds[name] in said]
        if not self._table.layout.is_long:
            return sensors
        raise InputError(
            for_storage(
                "{place}: '{name}' matches {sensors}, which measure different things. Say what "
                "the file holds, as with --kind {kinds}.",
                place=self._table.sheet.place,
                name=series.name,
                sensors=listed(sensors),
                kinds=kinds[sensors[0]],
            )
        )

    def _of_all(self) -> dict[FileSeries, list[str]]:
        """Each sensor takes the series that is nearest to its name, and only one."""
        claims: dict[str, list[tuple[int, FileSeries]]] = {}
        for series in self._table.all_series():
            sensors, distance = self._find(series)
            for sensor in sensors:
                claims.setdefault(sensor, []).append((distance, series))
        matches: dict[FileSeries, list[str]] = {}
        for sensor, found in claims.items():
            least = min(distance for distance, _ in found)
            one, *nearest = (series for distance, series in found if distance == least)
            if two := next((s for s in nearest if _identity(s) != _identity(one)), None):
                both = f"'{one.name}' and '{two.name}'"
                if one.column != two.column:
                    both = (
                        f"columns {one.column.position + 1} ('{one.name}') "
                        f"and {two.column.position + 1} ('{two.name}')"
                    )
                raise InputError(
                    for_storage(
                        "{place}: {both} both match sensor '{sensor}'. Rename one, or set the "
                        "sensor's column to the exact heading.",
                        place=self._table.sheet.place,
                        both=both,
                        sensor=sensor,
                    )
                )
            for _, series in found:
                if _identity(series) == _identity(one):
                    matches.setdefault(series, []).append(sensor)
        return matches

    def _of_one(self, sensor: str) -> dict[FileSeries, list[str]]:
        self._site.sensor(sensor)
        every = self._table.all_series()
        numeric = [series for series in every if series.column.is_numeric]
        usual = usual_column(list(dict.fromkeys(series.column for series in numeric)))
        for chosen in (
            [
                s
                for s in every
                if any(sensor in self._names.find(n, s.unit)[0] for n in (s.name, *s.aliases))
            ],
            numeric or every,
            [series for series in numeric if series.column == usual],
        ):
            if len(set(map(_identity, chosen))) == 1:
                return {series: [sensor] for series in chosen}
        raise InputError(
            for_storage(
                "--sensor is for a file with one series, but {place} has {names}. Choose with "
                "--value-column, or set column in [sensors.{sensor}] to the one that is meant.",
                place=self._table.sheet.place,
                names=listed([series.name for series in numeric or every]) or "none",
                sensor=sensor,
            )
        )


def _identity(series: FileSeries) -> tuple[str, int]:
    """A series stays the same where its unit changes."""
    return series.name, series.column.position


def _quantities(kinds: Iterable[str]) -> set[str]:
    return {_SAME_QUANTITY.get(kind, kind) for kind in kinds}
