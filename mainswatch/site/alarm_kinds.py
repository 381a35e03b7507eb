"""The one table of the kinds of alarm. A new kind is a row here and a job that raises it.

A kind's `wording` is its sentences. Where a sentence is a list, the first form that fits is said.
A form fits if the alarm has every fact that it names, and meets its `When`. The facts are the
alarm's `details`, `subject`, `zone`, `began` and `size_lps`; the word after a colon names one of
the formats in `alerts/sentences.py`. Facts are stored, so they keep their names for good.
"""

from typing import Literal, NamedTuple

from mainswatch.errors import suggestion

Severity = Literal["info", "warning", "critical"]
LEVELS: dict[str, int] = {"info": 1, "warning": 2, "critical": 3}
LASTED = "lasted_s"  # a fact that every alarm has


class When(NamedTuple):
    """A form that is said only if a fact is true, or has a value: `cause=drift`."""

    fact: str
    text: str


class Measure(NamedTuple):
    """The fact that says how bad it is, and the most of it that a false verdict excuses."""

    fact: str
    most: float
    lesson: str


class Quietener(NamedTuple):
    """The key of the site file that spares alarms up to some value of a fact; times in hours."""

    key: str
    fact: str
    most: float = float("inf")


class AlarmKind(NamedTuple):
    subject: Literal["zone", "logger", "sensor", "tank", "turbine", "system"]
    severity: Severity
    """Unless the job finds this case worse or milder."""
    rule: str
    """The title of Grafana's rule. Kinds with the same title share one."""
    meaning: str
    advice: str
    wording: list[str | When | list[str | When]]
    follows: tuple[str, ...] = ()
    """Kinds that can be its cause. They stand above it in the table, or are this kind itself."""
    measure: Measure | None = None
    """Without one, a false verdict excuses no later alarm, unless the kind's own job learns."""
    quietener: Quietener | None = None


_RISE: list[str | When | list[str | When]] = [
    [
        "Since {began:onset}, {subject} takes {size_lps:flow} more and {neighbour} about as much "
        "less. A boundary valve has probably been moved; this is not counted as a leak.",
        "Short event in {subject} from {began:clock}: {volume_m3:,.0f} m³ above normal in all, at "
        "up to {size_lps:flow}.",
        When("is_burst", "Burst in {subject} since {began:onset}: {size_lps:flow} above normal, "
             "or {loss_m3d:loss}."),
        When("is_gradual", "Slowly growing leak in {subject} since {began:onset}: {size_lps:flow} "
             "above normal, or {loss_m3d:loss}."),
        "Leak in {subject} since {began:onset}: {size_lps:flow} above normal, or {loss_m3d:loss}.",
    ],
    "Pressure fell by {pressure_drop_m:head} with it.",
    [
        "The flow fell back on {ended:clock}.",
        When("is_accepted", "The site file now accepts this flow as normal."),
        "Still running on {left_at:clock}, where the backfill ended.",
    ],
]  # fmt: skip
_BREACH = Measure("beyond", 3, "Until {until:day}, a breach of up to {limit:head} at {subject} "
                  "raises no alarm of its own.")  # fmt: skip
_SMALLEST_RISE = Quietener("zones.{subject}.detection.min_size_lps", "size_lps")
_LOSS = ("burst", "leak")
_PUMPS = "Pump {pumps:names} stands although its controls call for it."

KINDS = {
    "burst": AlarmKind(
        "zone", "critical", "Burst", "Inflow rose suddenly and stayed up.",
        "Rule out a hydrant, flushing or a tank being filled; then send a crew.", _RISE,
        quietener=_SMALLEST_RISE),
    "leak": AlarmKind(
        "zone", "warning", "Leak", "Inflow has been above normal for days, or has crept up.",
        "Plan a search. With a model and loggers the message names the area.", _RISE,
        quietener=_SMALLEST_RISE),
    "night_limit": AlarmKind(
        "zone", "warning", "Leak", "Night flow is over the fixed limit that you set.",
        "Plan a search, as for a leak.",
        [["Night flow in {subject} above its limit of {limit_m3h:night_flow} since {began:day}: "
          "last {mnf_m3h:night_flow}, which is {size_lps:flow} too much, or {loss_m3d:loss}.",
          "Night flow in {subject} above its limit of {limit_m3h:night_flow} since {began:day}."]],
        _LOSS, quietener=Quietener("zones.{subject}.detection.night_limit_m3h", "mnf_m3h")),
    "boundary_change": AlarmKind(
        "zone", "info", "Boundary change", "The zone gained what a neighbour lost.",
        "Check the boundary valves between the two.", _RISE, quietener=_SMALLEST_RISE),
    "sensor_fault": AlarmKind(
        "sensor", "warning", "Faulty sensor", "Its readings cannot be true, and are left out.",
        "Check the instrument.",
        [["Sensor {subject} keeps showing {reason:fault}: {episodes} times since {began:time}, "
          "last on {latest:clock}.",
          "Sensor {subject} showed {reason:fault}, from {began:time} to {ended:time}.",
          "Sensor {subject} has shown {reason:fault}, since {began:time}."],
         [When("ended", ""),
          When("reason=zero_run", "Check the link, and that the main is not shut or empty."),
          When("reason=out_of_range", "Check the sensor, its wiring and its unit."),
          "Check the sensor and its logger."],
         [When("is_judged", "These readings are left out of all results but the pressure checks."),
          "These readings are left out of all results."]],
        measure=Measure(LASTED, 86400, "Until {until:day}, such a fault of {subject} raises no "
                        "alarm in its first {limit:length}. The readings are still left out."),
        quietener=Quietener("sensors.{subject}.quality.fault_after", LASTED, 2 * 24)),
    "pressure_low": AlarmKind(
        "logger", "critical", "Low pressure", "Pressure has stayed under the logger's minimum.",
        "Look for a burst, a stopped pump, a shut valve or an empty tank.",
        [["Pressure at {subject:place} keeps falling below the minimum of {limit_m:pressure}: "
          "{episodes} times since {began:time}, last on {latest:clock}; lowest {worst:pressure}.",
          "Pressure at {subject:place} fell below the minimum of {limit_m:pressure} on "
          "{began:time}; lowest {worst:pressure}."],
         When("worst=0.0", "A reading of 0 may be a vacuum, an empty main or a dead logger.")],
        (*_LOSS, "sensor_fault", "pressure_low"), _BREACH,
        Quietener("pressure.points.{subject}.{minimum}", "beyond", 10)),
    "pressure_high": AlarmKind(
        "logger", "critical", "High pressure", "Pressure has stayed over the logger's maximum.",
        "Check the pressure-reducing valve or booster that feeds it.",
        [["Pressure at {subject:place} keeps rising above the maximum of {limit_m:pressure}: "
          "{episodes} times since {began:time}, last on {latest:clock}; highest {worst:pressure}.",
          "Pressure at {subject:place} rose above the maximum of {limit_m:pressure} on "
          "{began:time}; highest {worst:pressure}."]],
        ("sensor_fault", "pressure_high"), _BREACH,
        Quietener("pressure.points.{subject}.maximum", "beyond", 20)),
    "model_deviation": AlarmKind(
        "logger", "warning", "Model deviation", "Pressure has moved away from the model.",
        "One logger alone: check it. Several: look for a moved valve or a leak.",
        [["Pressure in {subject} keeps leaving the model: {episodes} times since {began:time}, by "
          "up to {largest_m:head}. The model lacks something that recurs; calibrate it.",
          "Since {began:time}, {subject} has read {deviation_m:offset} than the model leads one "
          "to expect, and {sensors:others} moved with it.",
          "Since {began:time}, {subject} has read {deviation_m:offset} than the model leads one "
          "to expect."],
         [When("cause=drift", "No other logger in the zone has moved and the gap does not follow "
               "the flow, so the logger is probably drifting. Check it against a gauge."),
          When("cause=network", "This points to a change in the network: a valve, a pump, a new "
               "demand or a leak."),
          When("cause", "With no other logger to compare, it may be the logger or the network.")],
         When("is_settled", "It has stayed so, and now counts as usual.")],
        (*_LOSS, "boundary_change", "pressure_low", "pressure_high"),
        Measure("deviation_m", 3, "Until {until:day}, {subject} may leave the model by up to "
                "{limit:head} without an alarm."),
        Quietener("model.deviation.limit_m", "deviation_m")),
    "tank_emptying": AlarmKind(
        "tank", "warning", "Trouble ahead", "The model expects the tank to empty within a day.",
        "Check its pumps and supply.",
        ["By the model, tank {subject} will be down to {limit_m:level} by {expected:weekday} if "
         "use and pumping go on as they are.", _PUMPS], ("burst",)),
    "low_pressure_ahead": AlarmKind(
        "zone", "warning", "Trouble ahead", "The model expects pressure under the minimum.",
        "Check the node that it names, and what feeds it.",
        [[When("runs_dry", "By the model, {subject} will lose its supply by {expected:weekday}, "
               "first at node {node}."),
          "By the model, {subject} will fall under its minimum pressure by {expected:weekday}, "
          "first at node {node}."], _PUMPS], ("burst", "tank_emptying")),
    "turbine_stopped": AlarmKind(
        "turbine", "critical", "Turbine", "It stands while water is on offer.",
        "Check that the bypass carries the supply; then the unit.",
        ["Turbine {subject} stopped on {began:time} while water was on offer."],
        quietener=Quietener("turbines.{subject}.stop_delay", LASTED, 12)),
    "turbine_efficiency": AlarmKind(
        "turbine", "warning", "Turbine", "For days it has made less than expected.",
        "Inspect the strainer, runner and bearings.",
        [[When("has_curve", "Turbine {subject} has made {worst:from_par} less than its curve leads "
               "one to expect, {days} running days in a row. Look for debris or wear."),
          "Turbine {subject} has made {worst:from_par} less than its history leads one to expect, "
          "{days} running days in a row. Look for debris or wear."]]),
    "turbine_overspeed": AlarmKind(
        "turbine", "critical", "Turbine", "It runs above its speed limit.",
        "Look for a lost load, and close it down.",
        ["Turbine {subject} ran over its limit of {limit_rpm:.0f} rpm on {began:time}, by up to "
         "{worst:from_par}. It may have lost its load."],
        quietener=Quietener("turbines.{subject}.overspeed_delay", LASTED, 0.25)),
    "turbine_low_pressure": AlarmKind(
        "turbine", "critical", "Turbine", "Pressure after it is too low.", "Open the bypass.",
        ["Pressure after turbine {subject} fell below {limit_m:pressure} on {began:time}, by up to "
         "{worst:shortfall}. Supply comes first: check the bypass."], ("burst",)),
    "sensor_silent": AlarmKind(
        "sensor", "warning", "Silent sensor", "No reading for well over its own rhythm.",
        "Check its battery and signal, and the dead letters.",
        [["Sensors {sensors:roll} keep dropping out together: {episodes} times since {began:time}, "
          "last on {latest:clock}. Check the gateway or supply that they share.",
          "Sensor {subject} keeps dropping out: {episodes} times since {began:time}, last on "
          "{latest:clock}. Check its signal and its battery.",
          "{count} sensors fell silent together, from {began:time} to {ended:time}: "
          "{sensors:roll}.",
          "{count} sensors fell silent together on {began:time}: {sensors:roll}. Check the gateway "
          "or supply that they share.",
          "Sensor {subject} sent no readings from {began:time} to {ended:time}.",
          "Sensor {subject} has sent nothing since {began:time}; it usually reports every "
          "{rhythm_s:length}. Check its power and its link."],
         "Lately {missing_share:share} of the readings are missing.",
         "Nothing has come since {away_since:clock}.",
         "Still silent: {still_silent:roll}."],
        measure=Measure(LASTED, 2 * 86400, "Until {until:day}, {subject} may be silent for up to "
                        "{limit:length} without an alarm."),
        quietener=Quietener("sensors.{subject}.quality.silent_after", LASTED, 7 * 24)),
    "ingest_down": AlarmKind(
        "system", "critical", "Ingest down", "No reading can arrive.",
        "Run 'mainswatch check', and read the log.",
        ["No readings have come in since {began:time}.", "{cause}."],
        quietener=Quietener("quality.ingest_down_after", LASTED, 1)),
    "source_down": AlarmKind(
        "system", "critical", "Source down",
        "A database, OPC UA server, folder or Sparkplug node cannot be read.",
        "Run 'mainswatch check'. What the source has kept is fetched when it is back.",
        ["Source {subject} has been down since {began:time}.", "{cause}."],
        quietener=Quietener("quality.ingest_down_after", LASTED, 1)),
    "site_file": AlarmKind(
        "system", "critical", "Site file", "An edit was refused, and the old settings run on.",
        "Mend the line that it names. Until then the service could not start again.",
        ["An edit of the site file was refused, and the old settings run on.", "{problem}"]),
}  # fmt: skip

# By the rule's name, which is part of its id in Grafana: that of its first kind, unless listed.
_RULE_NAMES = {"Trouble ahead": "outlook", "Turbine": "turbine"}
KINDS_BY_RULE: dict[str, list[str]] = {}
for _name, _kind in KINDS.items():
    KINDS_BY_RULE.setdefault(_RULE_NAMES.setdefault(_kind.rule, _name), []).append(_name)


def check_kind(kind: str) -> str:
    """ValueError for a misspelt kind, which would otherwise quietly match nothing."""
    if kind not in KINDS:
        raise ValueError(f"'{kind}' is not a kind of alarm.{suggestion(kind, KINDS)}")
    return kind
