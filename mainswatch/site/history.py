"""`earlier`: the values that a zone, a sensor or the model had before a date."""

from datetime import date, datetime
from functools import cache, cached_property
from typing import Any, ClassVar, Self

from pydantic import ConfigDict, Field, ValidationError, model_validator

from mainswatch.site.calendar import END_OF_TIME, EPOCH, Calendar, to_ns
from mainswatch.site.fields import Id, Section, SettingError, unknown_key

_END_NS = to_ns(END_OF_TIME)


class Earlier(Section):
    """What was different before a date. Any other key here is that key's value until then."""

    model_config = ConfigDict(extra="allow")

    until: date | datetime
    """The local date, or date and time, from which the newer values hold."""
    without: list[str] = Field(default_factory=list)
    """Keys that were not set before then."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        """The table that this one belongs to judges the keys."""
        return given

    @model_validator(mode="after")
    def _check_year(self) -> Self:
        if not EPOCH.year < self.until.year < END_OF_TIME.year:
            raise SettingError("until", "is not between the years 1971 and 2199.")
        return self

    def until_ns(self, calendar: Calendar) -> int:
        return to_ns(calendar.parse(self.until.isoformat(), "until"))


class Renamed(Section):
    """Written by `rename`, so that devices and files can go on using an old id."""

    sensor: Id | None = None
    """A sensor's old id. It still serves as its default topic and heading."""
    zone: Id | None = None
    """A zone's old id. It still serves in tables of billed volumes and repairs."""
    to: Id
    """The present one."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.sensor is None) == (self.zone is None):
            raise SettingError("sensor", "give either sensor or zone.")
        return self


class Dated(Section):
    """A table that holds today's values, and lists those that it had before."""

    undated: ClassVar[tuple[str, ...]] = ()

    earlier: list[Earlier] = Field(default_factory=list)

    @model_validator(mode="after")
    def _check_earlier(self) -> Self:
        if self.earlier:
            self._before  # noqa: B018
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the written keys travel to another process: a large site is mostly defaults."""
        return _unpickled, (type(self), self.written())

    @cached_property
    def _before(self) -> tuple[Earlier, Self]:
        """The latest change, and the table as it was up to then."""
        number, latest = max(enumerate(self.earlier), key=lambda item: item[1].until.isoformat())
        older = [entry for entry in self.earlier if entry is not latest]
        changed, place = latest.model_extra or {}, ("earlier", number)
        if any(entry.until == latest.until for entry in older):
            raise SettingError((*place, "until"), "is given twice. Put both in one table.")
        known = type(self).model_fields
        for key in (*changed, *latest.without):
            if key not in known:
                raise SettingError((*place, key), unknown_key(type(self), key))
            if key in (*self.undated, "earlier"):
                raise SettingError((*place, key), "cannot change from a date.")
        kept = {key: getattr(self, key) for key in self.model_fields_set - {*latest.without}}
        try:
            return latest, self.model_validate(kept | changed | {"earlier": older})
        except ValidationError as error:
            problem = error.errors()[0]
            cause = problem.get("ctx", {}).get("error")
            path = (*problem["loc"], *getattr(cause, "key", ()))
            if path[:1] == ("earlier",):  # the mistake is in an older table
                place, path = ("earlier", self.earlier.index(older[int(path[1])])), path[2:]
            raise SettingError((*place, *path), str(cause or f"{problem['msg']}.")) from None

    def versions(self, calendar: Calendar) -> list[tuple[int, Self]]:
        """Oldest first, each with the time up to which it held. The last is this one."""
        found = [(_END_NS, self)]
        while found[0][1].earlier:
            change, version = found[0][1]._before
            found.insert(0, (change.until_ns(calendar), version))
        return found

    def at(self, time_ns: int, calendar: Calendar) -> Self:
        if not self.earlier:
            return self
        return next((each for until, each in self.versions(calendar) if time_ns < until), self)


@cache
def _defaults(section: type[Dated]) -> dict[str, Any]:
    fields = section.model_fields.items()
    return {key: field.get_default(call_default_factory=True) for key, field in fields}


def _unpickled(section: type[Dated], written: dict[str, Any]) -> Dated:
    table = section.__new__(section)
    table.__setstate__(
        {"__dict__": _defaults(section) | written, "__pydantic_fields_set__": set(written)}
        | {"__pydantic_extra__": None, "__pydantic_private__": None}
    )
    return table
