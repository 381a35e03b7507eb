"""Dead letters by cause; replaying and discarding them, and making sensors of unknown topics."""

from typing import Annotated, Literal, NamedTuple

from fastapi import APIRouter, Form, Request, Response
from fastapi.responses import RedirectResponse

from mainswatch.dashboards.console.context import Context, Here, link
from mainswatch.dashboards.console.settings.new_sensors import NewSensor, typed_sensors
from mainswatch.dashboards.console.settings.options import SENSOR_KINDS, units_by_kind
from mainswatch.dashboards.console.uploads import WholeForm
from mainswatch.errors import InputError
from mainswatch.ingest.dead_letters import replay_dead_letters
from mainswatch.ingest.letter_causes import LetterGroup, letter_groups, retold_reason
from mainswatch.ingest.topic_guesses import SensorGuess, guess_sensors
from mainswatch.ingest.topics import Routes
from mainswatch.language.texts import tr
from mainswatch.site.edits import KeyValues
from mainswatch.store.dead_letters import DeadLetter, DeadLetters
from mainswatch.upkeep.draft import free_id
from mainswatch.upkeep.editor.subjects import new_id

router = APIRouter()

_PAGE = "/sensors/letters"
_TOPICS_SHOWN, _TOPICS_OF_ONE_CAUSE = 5, 50
_SAMPLE_BYTES = 400
_MAY_BE_SENSORS = ("topic", "tag")


class TopicView(NamedTuple):
    topic: str
    letters: int
    newest: DeadLetter
    reason: str
    sample: str
    sensors: list[str]
    guesses: list[tuple[NewSensor, float]]


@router.get(_PAGE)
def letters(request: Request, context: Here, cause: str = "", q: str = "") -> Response:
    return _page(request, context, cause, q)


@router.post(_PAGE + "/{action}")
def act(
    context: Here,
    action: Literal["replay", "discard"],
    cause: Annotated[str, Form()],
    up_to: Annotated[int, Form()],
    topic: Annotated[str | None, Form()] = None,
) -> Response:
    """`up_to` spares the letters that have come since the page was shown."""
    ids = [number for number in _ids(context, cause, topic) if number <= up_to]
    if action == "discard":
        DeadLetters(context.store.state).remove(ids)
        context.cache.clear()
        return RedirectResponse(link(_PAGE, discarded=len(ids)), 303)
    outcome = replay_dead_letters(context.site, context.store, ids) if ids else {}
    context.cache.clear()
    counts = {key: outcome.get(key, 0) for key in ("resolved", "remaining")}
    return RedirectResponse(link(_PAGE, counts), 303)


@router.post("/settings/topic")
def make_sensors(request: Request, context: Here, typed: WholeForm) -> Response:
    number, values = str(typed.get("letter", "")), KeyValues()
    try:
        kept = DeadLetters(context.store.state).get(
            [int(number[:18])] if number.isdecimal() else []
        )
        if not kept:
            raise InputError(tr("That message is no longer here."))
        written, message = context.editor.read(), kept[0].message
        guesses = {_key(guess): guess for guess in guess_sensors(written.site, message)}
        for sensor in typed_sensors(typed):
            if sensor.key not in guesses:
                raise InputError(tr("That message is no longer here."))
            name = new_id(written, "sensors", sensor.name)
            values["sensors", name] = sensor.keys() | guesses[sensor.key].keys
        edit = context.editor.check(written, values)
        context.editor.save(edit, request.state.user.name)
    except InputError as error:
        return _page(request, context, "", "", str(error))
    ids = [n for cause in _MAY_BE_SENSORS for n in _ids(context, cause, message.topic)]
    outcome = replay_dead_letters(edit.new.site, context.store, ids) if ids else {}
    counts = {key: outcome.get(key, 0) for key in ("resolved", "remaining")}
    return RedirectResponse(link(_PAGE, counts, made=len(values)), 303)


def _ids(context: Context, cause: str, topic: str | None) -> list[int]:
    groups = [group for group in letter_groups(context.store) if group.cause.key == cause]
    heads = (head for group in groups for own in group.topics.values() for head in own)
    return [head.id for head in heads if topic in (None, head.topic)]


def _page(
    request: Request, context: Context, cause: str, words: str, complaint: str | None = None
) -> Response:
    groups = [group for group in letter_groups(context.store) if cause in ("", group.cause.key)]
    most, routes = _TOPICS_OF_ONE_CAUSE if cause else _TOPICS_SHOWN, Routes(context.site)
    shown = []
    for group in groups:
        topics = [topic for topic in group.topics if words.casefold() in topic.casefold()]
        views = [_view(context, routes, group, topic) for topic in topics[:most]]
        shown.append((group, list(filter(None, views)), len(topics[most:])))
    counts = {k: int(v) for k, v in request.query_params.items() if v.isdecimal() and len(v) < 9}
    return context.page(
        request,
        "letters",
        400 if complaint else 200,
        is_still=True,
        groups=shown,
        complaint=complaint,
        counts=counts,
        kinds=SENSOR_KINDS,
        units=units_by_kind(),
    )


def _view(context: Context, routes: Routes, group: LetterGroup, topic: str) -> TopicView | None:
    heads = group.topics[topic]
    for newest in DeadLetters(context.store.state).get([heads[0].id]):
        sample, sensors = newest.message.payload[:_SAMPLE_BYTES], routes.sensors(topic)
        is_unread = group.cause.key == "tag" or (group.cause.key == "topic" and not sensors)
        guesses, taken = [], set(context.site.sensors)
        for guess in guess_sensors(context.site, newest.message) if is_unread else ():
            taken.add(name := free_id(guess.name, taken))
            guesses.append((NewSensor(_key(guess), name, guess.kind, guess.unit), guess.value))
        text = sample.decode(errors="backslashreplace")
        reason = retold_reason(newest.reason, context.site.sensors)
        return TopicView(topic, len(heads), newest, reason, text, sensors, guesses)
    return None


def _key(guess: SensorGuess) -> str:
    return guess.keys.get("value_path") or guess.keys.get("column") or ""
