"""The name of an ingest process, and the lock that keeps its spool to itself."""

import re

from filelock import BaseFileLock, FileLock, Timeout

from mainswatch.errors import InputError, MainswatchError
from mainswatch.ingest.heartbeat import UNNAMED_INSTANCE
from mainswatch.site.settings import Site
from mainswatch.store.spool import spool_path


def check_name(site: Site, instance: str) -> None:
    if not instance:
        return
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", instance):
        raise InputError(f"--instance: '{instance}' may hold only letters, digits, '_', '.', '-'.")
    if instance == UNNAMED_INSTANCE:
        raise InputError(f"--instance: '{instance}' stands for the process that has no name.")
    if not site.mqtt.share_group:
        raise InputError(
            "--instance is for ingest processes that share the messages out. Set mqtt.url and "
            "mqtt.share_group, or each of them would store every message."
        )


def claim(site: Site, instance: str) -> BaseFileLock:
    """The held lock. The system releases it when the process dies, however it dies."""
    site.data_dir.mkdir(parents=True, exist_ok=True)
    lock = _lock(site, instance)
    try:
        lock.acquire(timeout=0.3)  # `is_running` holds it for an instant
    except Timeout:
        name = f"Ingest '{instance}'" if instance else "Ingest"
        raise MainswatchError(
            f"{name} is already running on {site.data_dir}. Stop it first, or share the work "
            "with mqtt.share_group and another --instance."
        ) from None
    return lock


def is_running(site: Site, instance: str = "") -> bool:
    if not site.data_dir.is_dir():
        return False
    try:
        with _lock(site, instance).acquire(timeout=0):
            return False
    except Timeout:
        return True


def _lock(site: Site, instance: str) -> BaseFileLock:
    return FileLock(spool_path(site.data_dir, instance).with_suffix(".lock"), thread_local=False)
