"""The jobs' figures in Prometheus's text format."""

from collections.abc import Callable

from mainswatch.store import Store
from mainswatch.store.ledger import Entry, Ledger

_METRICS: tuple[tuple[str, str, str, Callable[[Entry], float | None]], ...] = (
    ("duration_seconds", "gauge", "Time that the latest run took.", lambda e: e.seconds),
    ("runs_total", "counter", "Runs.", lambda e: e.runs),
    ("failures_total", "counter", "Runs that failed.", lambda e: e.failures),
    (
        "done_until_timestamp_seconds",
        "gauge",
        "Everything due before this time is done.",
        lambda e: e.done_until.timestamp() if e.done_until else None,
    ),
)


def job_metrics(store: Store) -> str:
    entries = Ledger(store.state).entries().values()
    lines = []
    for suffix, kind, meaning, value_of in _METRICS:
        name = f"mainswatch_job_{suffix}"
        lines += [f"# HELP {name} {meaning}", f"# TYPE {name} {kind}"]
        for entry in entries:
            if (value := value_of(entry)) is not None:
                lines.append(f'{name}{{job="{entry.job}"}} {value}')
    return "\n".join(lines) + "\n"
