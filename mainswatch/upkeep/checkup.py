"""Trying everything that the site file names."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple

from mainswatch.alerts.chat import check_apprise
from mainswatch.alerts.mail import check_mail
from mainswatch.errors import MainswatchError, UnavailableError
from mainswatch.extras import require_sparkplug
from mainswatch.ingest.check import check_broker
from mainswatch.ingest.files.summary import listed
from mainswatch.ingest.sources.check import check_source
from mainswatch.jobs.health import disk_concerns, site_concerns
from mainswatch.queries.cluster import cluster_executor
from mainswatch.queries.outpost import check_database, database_mark
from mainswatch.queries.pressure.loggers import check_points
from mainswatch.site.late_secrets import unset_secrets
from mainswatch.site.settings import Site
from mainswatch.store import Store
from mainswatch.store.changes import pending_changes
from mainswatch.store.database import check_whole
from mainswatch.store.ledger import Ledger
from mainswatch.store.settings_seen import unseen_edits
from mainswatch.store.store import SERIES_FILE
from mainswatch.upkeep.daily_backups import check_backups
from mainswatch.upkeep.renames import orphans

_EDITS_LISTED = 20


class CheckResult(NamedTuple):
    part: str
    status: str
    """`ok`, `failed`, `off` for a part that is not set up, or `note`."""
    detail: str
    error: MainswatchError | None = None


def checkup(site: Site, store: Store) -> list[CheckResult]:
    """Each part is tried, whatever became of the others."""
    checks: dict[str, Callable[[], str]] = {
        "site file": lambda: _check_site_file(site),
        "data folder": lambda: _check_data_folder(site, store),
        "store": store.series.try_out,
        "broker": lambda: check_broker(site),
    }
    checks |= {f"source {name}": partial(check_source, site, name) for name in site.sources}
    if site.sparkplug_sensors:
        checks["sparkplug"] = lambda: _check_sparkplug(site, store)
    if site.mail:
        checks["mail"] = lambda: check_mail(site)
    if site.alerts.apprise or any(route.apprise for route in site.alerts.routes):
        checks["chat"] = lambda: check_apprise(site)
    if backup := site.backup:
        checks["backup"] = lambda: check_backups(site, backup)
    if site.model:
        checks["model"] = lambda: _check_model(site)
    if site.demand.model_fields_set & {"profile", "zone_profiles"}:
        checks["demand"] = lambda: _check_demand_profiles(site)
    if scheduler := site.cluster.scheduler:
        checks["cluster"] = lambda: _check_cluster(site, store, scheduler)
    # Side by side, so that servers that do not answer cost one timeout and not their sum.
    with ThreadPoolExecutor(len(checks)) as pool:
        findings = list(pool.map(_tried, checks, checks.values()))
    if not any(each.error for each in findings if each.part in ("data folder", "store")):
        findings += _loose_ends(site, store)
    for key, variable in unset_secrets(site):
        unset = f"{key}: the environment variable {variable} is not set here."
        findings.append(CheckResult("secrets", "note", unset))
    if not site.mail:
        findings.append(CheckResult("mail", "off", "Add [mail] to get the morning report."))
    return findings


def _tried(part: str, check: Callable[[], str]) -> CheckResult:
    try:
        return CheckResult(part, "ok", check())
    except MainswatchError as error:
        return CheckResult(part, "failed", str(error), error)
    except OSError as error:
        problem = f"{error.filename or part}: {error.strerror or error}."
        return CheckResult(part, "failed", problem, UnavailableError(problem))


def _loose_ends(site: Site, store: Store) -> list[CheckResult]:
    notes = [
        CheckResult(
            "stored data",
            "note",
            f"Data of {what} {listed(names)} belongs to nothing in the site file. If it has a new"
            f" id, 'mainswatch rename {what} OLD NEW' carries it over.",
        )
        for what, names in orphans(site, store).items()
        if names
    ]
    sentences = [edit.sentence(site) for edit in unseen_edits(site, store)]
    if len(sentences) > _EDITS_LISTED:
        sentences[_EDITS_LISTED:] = [f"And {len(sentences) - _EDITS_LISTED:,} more edits."]
    if waiting := pending_changes(store.state):
        sentences.append(f"Results wait to be redone, since {waiting[0].reason}.")
    if sentences:
        sentences.append("The service does that, or else 'mainswatch backfill'.")
        notes += [CheckResult("results", "note", sentence) for sentence in sentences]
    return notes


def _check_site_file(site: Site) -> str:
    if site.model is None:
        check_points(site, None)
    return f"sensors: {len(site.sensors)}, zones: {len(site.zones)}, turbines: {len(site.turbines)}"


def _check_data_folder(site: Site, store: Store) -> str:
    """What the service would say of itself is added, but is no failure of this check."""
    for path in site.data_dir.glob("*.sqlite"):
        if site.influxdb is None or path.name != SERIES_FILE:
            check_whole(path, every_page=path.name != SERIES_FILE)
    Ledger(store.state).entries()
    if full := [concern for concern in disk_concerns(site) if concern.blinds]:
        raise UnavailableError(str(full[0]))
    concerns = [c for c in site_concerns(site, store, datetime.now(UTC)) if c.part != "store"]
    return ". ".join([str(site.data_dir), *(str(concern).rstrip(".") for concern in concerns)])


def _check_sparkplug(site: Site, store: Store) -> str:
    require_sparkplug()
    from mainswatch.ingest.sparkplug.check import check_sparkplug

    return check_sparkplug(site, store.state)


def _check_model(site: Site) -> str:
    from mainswatch.queries.replay.inputs import check_model, open_model

    check_points(site, open_model(site).network)
    return check_model(site)


def _check_demand_profiles(site: Site) -> str:
    from mainswatch.queries.night.simulated_use import check_profiles

    return check_profiles(site)


def _check_cluster(site: Site, store: Store, address: str) -> str:
    with cluster_executor(address) as executor:
        found = f"Dask at {address}, workers: {executor.try_each_worker()}"
        if site.influxdb is None:
            return found
        mark = database_mark(store.series)
        for worker in executor.workers():
            try:
                executor.submit_to(worker, "check", check_database, site.influxdb, mark).result()
            except MainswatchError as error:
                return f"{found}. Live passes cannot run on {worker}, and stay here. {error}"
    return f"{found}; each reaches InfluxDB"
