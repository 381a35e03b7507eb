"""The base class and the value types that every section of the site file is made of."""

import os
import re
from collections.abc import Callable
from datetime import timedelta
from functools import cache, lru_cache
from pathlib import Path
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationInfo,
    model_validator,
)

from mainswatch.errors import suggestion
from mainswatch.site.calendar import parse_timezone
from mainswatch.site.late_secrets import UnsetSecret


class SettingError(ValueError):
    """A mistake at `key`, a dotted path below the section that raises it."""

    def __init__(self, key: str | tuple[str | int, ...], message: str) -> None:
        super().__init__(message)
        self.key = tuple(key.split(".")) if isinstance(key, str) else key


class Section(BaseModel):
    """A table of the site file. The string under each setting becomes its line in the manual."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict) and not given.keys() <= _keys_of(cls):
            key = next(key for key in given if key not in _keys_of(cls))
            raise SettingError((key,), unknown_key(cls, key))
        return given

    def over(self, base: "Section") -> Any:
        """`base` with the keys that were written in this section put over it."""
        return base.model_copy(update=self.written()) if self.model_fields_set else base

    def written(self) -> dict[str, Any]:
        """The keys that the file gives, with their values."""
        return {key: getattr(self, key) for key in self.model_fields_set}


_Table = TypeVar("_Table", bound=Section)


def unwritten(section: type[_Table]) -> Callable[[], _Table]:
    """The default of a table that is left out: unchecked, and one for all that leave it out."""
    return cache(lambda: section.model_construct())


@cache
def _keys_of(section: type[Section]) -> frozenset[str]:
    return frozenset(section.model_fields)


@lru_cache(maxsize=64)  # a file that a script wrote repeats its mistake in every table
def unknown_key(section: type[Section], key: str) -> str:
    return f"unknown key.{suggestion(key, section.model_fields)}"


_NOT_IN_IDS = re.compile(r"[/+#\x00-\x1f\x7f-\x9f]")


def check_id(text: str) -> str:
    if not text.strip():
        raise ValueError("an id cannot be empty.")
    if text != text.strip():
        raise ValueError("an id cannot begin or end with a space.")
    if _NOT_IN_IDS.search(text):
        raise ValueError("an id cannot hold / + # or control characters.")
    return text


_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def parse_duration(given: Any) -> timedelta:
    """`90s`, `15min`, `2h` or `7d`; a bare number is seconds. ValueError otherwise."""
    if isinstance(given, timedelta):
        return given
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)\s*(s|min|m|h|d)?", str(given).strip())
    if not match or (seconds := float(match[1]) * _SECONDS[match[2] or "s"]) > 36500 * 86400:
        raise ValueError(f'{given!r} is not a duration such as "90s", "15min", "2h" or "7d".')
    return timedelta(seconds=seconds)


def _from_environment(given: Any) -> Any:
    if isinstance(given, str) and (name := re.fullmatch(r"\$\{(\w+)\}", given)):
        if name[1] not in os.environ:
            raise ValueError(f"the environment variable {name[1]} is not set.")
        return os.environ[name[1]]
    return given


def _from_environment_if_set(given: Any) -> Any:
    try:
        return _from_environment(given)
    except ValueError:
        return UnsetSecret(given[2:-1])


def beside_site_file(path: Path, info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path.cwd()) / path.expanduser()


def _check_timezone(name: str) -> str:
    parse_timezone(name)
    return name


class Address(NamedTuple):
    host: str
    port: int

    @property
    def is_loopback(self) -> bool:
        return self.host in ("localhost", "::1") or bool(re.fullmatch(r"127(\.\d+){3}", self.host))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(given: Any) -> Address:
    """`host:port` or `[::1]:port`. ValueError otherwise."""
    if isinstance(given, Address):
        return given
    match = re.fullmatch(r"(?:\[([0-9a-fA-F:]+)\]|([\w.-]+)):(\d{1,5})", str(given))
    if not match or int(match[3]) > 65535:
        raise ValueError(f'{given!r} is not an address such as "127.0.0.1:8080".')
    return Address(match[1] or match[2], int(match[3]))


Id = Annotated[str, AfterValidator(check_id)]
Duration = Annotated[timedelta, BeforeValidator(parse_duration)]
Secret = Annotated[SecretStr, BeforeValidator(_from_environment_if_set)]
# For what nearly every command needs.
RequiredSecret = Annotated[SecretStr, BeforeValidator(_from_environment)]
EnvText = Annotated[str, BeforeValidator(_from_environment)]
SitePath = Annotated[Path, AfterValidator(beside_site_file)]
Timezone = Annotated[str, AfterValidator(_check_timezone)]
Listen = Annotated[Address, BeforeValidator(parse_address)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]


def expect_sensor(
    kinds_by_id: dict[str, str], key: tuple[str, ...], sensor: str | None, *kinds: str
) -> None:
    """Refuse a reference at `key` to a sensor that is missing or of another kind."""
    if sensor is None:
        return
    if sensor not in kinds_by_id:
        raise SettingError(key, f"there is no sensor '{sensor}'.{suggestion(sensor, kinds_by_id)}")
    if kinds_by_id[sensor] not in kinds:
        raise SettingError(
            key, f"'{sensor}' measures {kinds_by_id[sensor]}, not {' or '.join(kinds)}."
        )
