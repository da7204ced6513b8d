"""How a generation's last event ends its answer, and the small print that it leaves."""

from bot.apps import App
from bot.language.phrases import joined, say, say_n
from bot.language.text import shorten
from bot.records.answer import Answer
from bot.records.backend import Finished, Pause, Usage
from bot.records.lifecycle import State
from bot.records.note import STOPPED, NoteKind, note, warning
from bot.rules.access import approves
from bot.rules.policy import Answers

_CHECKED = note(NoteKind.CHECKED, say("✓ A helper, or the app's author, has checked this answer."))
_NOTES = {
    "complete": "",
    "length": warning(say("Cut short: the model reached its limit of tokens.")),
    "filter": warning(say("The provider's content filter ended this answer.")),
    "stopped": STOPPED,
}


def pause(answer: Answer, form: Pause, app: App) -> None:
    answer.pause, asker = form, answer.question.asker
    if answer.question.place.is_dm and not approves(app.policy.approvers, asker, asker):
        answer.add_note(warning(say("Its approvers cannot see a DM. Ask in a channel instead.")))
    answer.end(State.PAUSED)


def finish(answer: Answer, event: Finished, app: App, settings: Answers) -> None:
    answer.end(State.STOPPED if event.reason == "stopped" else State.DONE, _NOTES[event.reason])
    if sources := [shorten(name, 80) for name in dict.fromkeys(event.sources)]:
        answer.add_note(say("Sources: {names}", names=" · ".join(sources)))
    if answer.desk:
        answer.desk.checked = bool(event.annotation)
        answer.desk.sourced = bool(sources or event.annotation)
        if event.annotation and answer.desk.corrects:
            answer.add_note(_CHECKED)
    if settings.show_usage:
        answer.add_note(_usage(event.usage, answer.seconds or 0))
    if app.profile.disclaimer:
        answer.add_note(app.profile.disclaimer)


def _usage(usage: Usage, seconds: float) -> str:
    tokens = say_n("{n} token", "{n} tokens", usage.tokens)
    cost = [f"{usage.cost.normalize():f} {usage.currency}"] if usage.cost else []
    return joined([tokens, *cost, say("{seconds} s", seconds=round(seconds, 1))], " · ")
