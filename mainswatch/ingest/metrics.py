"""Ingest's figures in Prometheus's text format."""

import time
from contextlib import suppress

from mainswatch.errors import MainswatchError
from mainswatch.ingest.health import Health
from mainswatch.store.dead_letters import DeadLetters
from mainswatch.store.spool import Spool


def metrics_text(health: Health, spool: Spool, letters: DeadLetters) -> str:
    counts = health.counts
    figures: list[tuple[str, float, str]] = [
        ("messages_received_total", counts.messages_received, "Messages put on disk."),
        ("readings_stored_total", counts.readings_stored, "Readings that the store took."),
        ("messages_rejected_total", counts.messages_rejected, "Messages set aside, even in part."),
        ("subscribed", int(health.subscribed), "1 while messages can reach us."),
        ("ingest_problem", int(bool(health.status().problem)), "1 while something is wrong."),
        ("spool_depth_messages", spool.messages, "Messages that wait for the store."),
        ("spool_bytes", spool.bytes, "Their size."),
        ("spool_limit_bytes", spool.limit_bytes, "The size at which acknowledging stops."),
    ]
    with suppress(MainswatchError):  # with the disk failing the figures above matter all the more
        oldest_ns = spool.oldest_ns()
        lag_s = 0 if oldest_ns is None else round(max(0, time.time_ns() - oldest_ns) / 1e9, 3)
        figures.append(("ingest_lag_seconds", lag_s, "Age of the oldest message in the spool."))
        figures.append(("dead_letters", letters.count(), "Messages in the dead-letter list."))
    return "".join(
        f"# HELP mainswatch_{name} {meaning}\n"
        f"# TYPE mainswatch_{name} {'counter' if name.endswith('_total') else 'gauge'}\n"
        f"mainswatch_{name} {value}\n"
        for name, value, meaning in figures
    )
