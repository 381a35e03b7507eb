"""The list of commands in `mainswatch --help`, by what they are for."""

from typing import Any

from typer.core import TyperGroup

# In the order of the manual's front page.
TOPICS = {
    "Start": ("demo", "init", "registers", "check", "run"),
    "Bring readings in": ("import", "sources", "sensors", "readings", "dead-letters"),
    "Put readings right": ("faults", "marks", "imports", "erase", "rename"),
    "Watch the network": ("alerts", "report", "backfill", "pressure", "forecast", "outlook"),
    "Measure losses": ("night", "balance", "losses", "sensitivity", "profile", "targets"),
    "Find and mend leaks": (
        *("rank", "step-test", "locate", "leaks"),
        *("isolate", "valves", "planned", "repairs"),
    ),
    "Model and plan": ("model", "replay", "calibrate", "demand", "pat"),
    "Run the service": ("accounts", "grafana", "backup", "restore", "copy-to-influxdb"),
}
_ORDER = [name for names in TOPICS.values() for name in names]
_LONGEST_SUMMARY = 200


class CommandsByTopic(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return [name for name in dict.fromkeys([*_ORDER, *self.commands]) if name in self.commands]

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, _ORDER))
        others = tuple(name for name in self.commands if name not in _ORDER)
        for topic, names in (TOPICS | {"Other": others} if others else TOPICS).items():
            with formatter.section(topic):
                formatter.write_dl(
                    (name.ljust(width), self.commands[name].get_short_help_str(_LONGEST_SUMMARY))
                    for name in names
                    if name in self.commands
                )
