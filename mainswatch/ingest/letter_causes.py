"""Dead letters grouped by what is wrong with them, each cause with its remedy."""

import re
from collections import defaultdict
from collections.abc import Container
from typing import NamedTuple

from mainswatch.language.stored_texts import retold
from mainswatch.language.texts import tr, translatable
from mainswatch.store import Store
from mainswatch.store.dead_letters import DeadLetters, LetterHead


class LetterCause(NamedTuple):
    key: str
    words: str
    """A pattern for the reasons that it stands for, as they are stored."""
    title: str
    remedy: str


# The first that fits is taken.
CAUSES = (
    LetterCause(
        "topic",
        r"^No sensor listens",
        translatable("No sensor listens on the topic"),
        translatable("Make a sensor of it, or correct the topic in the device. Then replay."),
    ),
    LetterCause(
        "tag",
        r"^No sensor has|set the sensor's column",
        translatable("The tags belong to no sensor"),
        translatable("Make a sensor of each tag, or give a sensor its tag. Then replay."),
    ),
    LetterCause(
        "node",
        r"^No sensor names this Sparkplug",
        translatable("No sensor names the Sparkplug node"),
        translatable("Add a sensor with that node, and its metric as the tag. Then replay."),
    ),
    LetterCause(
        "size",
        r"max_message_kb|holds more than|nested deeper",
        translatable("The message is too large"),
        translatable("Have the device send less at a time. These cannot be replayed."),
    ),
    LetterCause(
        "garbled",
        r"^The message is (empty|not valid)|SenML|Sparkplug B|is cut off",
        translatable("The message cannot be read"),
        translatable("Have the device send a number or valid JSON. Then discard these."),
    ),
    LetterCause(
        "future",
        r"the time is in the future",
        translatable("The time is in the future"),
        translatable(
            "Set the device's clock, or the sensor's time zone. Replay only after the latter, or "
            "if it was this machine's clock that was behind."
        ),
    ),
    LetterCause(
        "clock",
        r"clock is not set",
        translatable("The device's clock is not set"),
        translatable("Set its clock. These readings cannot be dated, so discard them."),
    ),
    LetterCause(
        "flag",
        r"flags the value|good_flags",
        translatable("The device calls the value bad"),
        translatable(
            "Have the instrument looked at. If the flag means good, the example says how."
        ),
    ),
    LetterCause(
        "unit",
        r"known unit|scales this sensor",
        translatable("The unit does not fit the sensor"),
        translatable("Correct the sensor's kind or unit. Then replay."),
    ),
    LetterCause(
        "time",
        r"not a time|no time;|time_path|time zone|clocks went|day from the month|the interval",
        translatable("The time is missing or unclear"),
        translatable("Give the sensor the path to the time, or its time zone. Then replay."),
    ),
    LetterCause(
        "path",
        r"value_path|row of its history",
        translatable("The value is not found in the message"),
        translatable("Give the sensor the path to its value. Then replay."),
    ),
    LetterCause(
        "value",
        r"is not a number|holds no number|not a possible value",
        translatable("The value is no measurement"),
        translatable("A failed probe often sends such. Have it looked at, and discard these."),
    ),
    LetterCause(
        "other",
        r"",
        translatable("Something else is wrong"),
        translatable("Each example has its reason. Replay once that is put right."),
    ),
)
# A device's own words are quoted in a reason, and must not decide its cause.
_QUOTED = re.compile(r"(?<!\w)'[^']*'")
_SHARE = re.compile(r"(.*) \((\d+) of (\d+) readings\)")


class LetterGroup(NamedTuple):
    cause: LetterCause
    topics: dict[str, list[LetterHead]]
    """The topic with the most first, and of each its newest first."""

    @property
    def ids(self) -> list[int]:
        return [head.id for heads in self.topics.values() for head in heads]


def cause_of(reason: str) -> LetterCause:
    ours = _QUOTED.sub("''", reason)
    return next(cause for cause in CAUSES if re.search(cause.words, ours))


def retold_reason(reason: str, sensors: Container[str]) -> str:
    """In the reader's language, clause by clause: a message can fail several sensors."""
    clauses: list[str] = []
    for part in reason.removesuffix(".").split("; "):
        is_next = not clauses or part.partition(": ")[0] in sensors
        clauses.append(part if is_next else f"{clauses.pop()}; {part}")
    return "; ".join(_retold_clause(clause, sensors) for clause in clauses) + "."


def _retold_clause(clause: str, sensors: Container[str]) -> str:
    sensor, _, rest = clause.partition(": ")
    if sensor not in sensors:
        return retold(clause)
    if found := _SHARE.fullmatch(rest):
        share = tr("{some} of {all} readings", some=found[2], all=found[3])
        return f"{sensor}: {retold(found[1])} ({share})"
    return f"{sensor}: {retold(rest)}"


def letter_groups(store: Store) -> list[LetterGroup]:
    """The cause with the most letters first."""
    heads = DeadLetters(store.state).heads()
    causes = {reason: cause_of(reason) for reason in {head.reason for head in heads}}
    found: dict[LetterCause, dict[str, list[LetterHead]]] = defaultdict(lambda: defaultdict(list))
    for head in heads:
        found[causes[head.reason]][head.topic].append(head)
    groups = [
        LetterGroup(cause, dict(sorted(topics.items(), key=lambda item: -len(item[1]))))
        for cause, topics in found.items()
    ]
    return sorted(groups, key=lambda group: -len(group.ids))
