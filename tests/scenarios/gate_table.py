"""The gate matrix's expectations: each thing that a person can do, who may, and what it does."""

from collections.abc import Callable
from dataclasses import dataclass

from bot.records.button import Action
from tests.scenarios.crowd import pick_menu
from tests.scenarios.gate_stage import (
    APPROVER,
    ASKER,
    CHANNEL,
    DIVERTED,
    DM,
    GROUP,
    HELPER,
    MEMBER,
    MODERATOR,
    POSTED,
    PRIVATE,
    REVIEW,
    ROLES,
    SUGGESTED,
    THREAD,
    WATCHED,
    Stage,
)
from tests.world import small_print

ANYONE, NOBODY = set(ROLES), set()
SHARED, DIRECT = (CHANNEL, THREAD), (DM, GROUP)
PUBLIC = (*SHARED, *DIRECT, DIVERTED)
ASKED = (*PUBLIC, PRIVATE)
ANSWERED = (*ASKED, POSTED)


@dataclass(frozen=True)
class Row:
    # The button that is pressed, or a function that takes another way in.
    act: Action | Callable
    may: set[str]
    places: tuple[str, ...]
    scene: Callable
    # Each gives a value that the act changes. All change if it is allowed, and none if refused.
    effects: tuple[Callable, ...]
    # If set, the act is to submit the form that the button has opened, with these values.
    submits: dict[str, str] | None = None
    # Whether the act uses its scene up.
    once: bool = False
    # The places where only Discord has it.
    discord_only: tuple[str, ...] = ()

    @property
    def name(self):
        act = self.act.name if isinstance(self.act, Action) else self.act.__name__
        return f"{'the form of ' * (self.submits is not None)}{act} ({self.scene.__name__})"


# The effects. `cell.word` is typed in this cell alone, and `cell.scene.word` in its scene.


def opens_a_form(cell):
    return cell.user.modal is not None


def _runs(cell, ending):
    user = f":{cell.user.id}"
    own = (run for run in cell.stage.dify.runs if run.user.endswith(user))
    return sum((run.query or run.prompt).endswith(ending) for run in own)


def runs(cell):
    return _runs(cell, cell.word)


def runs_again(cell):
    return _runs(cell, cell.scene.word)


def runs_the_suggestion(cell):
    return _runs(cell, SUGGESTED)


def answers_privately(cell):
    answer = cell.user.id, f"re {cell.scene.word}"
    return sum((m.only_for, m.text) == answer for m in cell.stage.chat.said)


def stops(cell):
    return cell.scene.run.stopped


def decides(cell):
    return len(cell.scene.run.decisions)


def posts_audio(cell):
    return sum(len(message.files) for message in cell.stage.chat.said)


def _feedback(cell):
    return cell.stage.dify.feedback.get(cell.scene.run.id)


def likes(cell):
    return bool(_feedback(cell)) and _feedback(cell).rating == "like"


def dislikes(cell):
    return bool(_feedback(cell)) and _feedback(cell).rating == "dislike"


def comments(cell):
    return cell.word in _feedback(cell).content


def _in_the_channel(cell, text):
    review = cell.stage.chat.channel(2)
    public = (m for m in cell.stage.chat.said if not m.only_for and m.channel != review)
    return any(text in message.text for message in public)


def posts_it(cell):
    return _in_the_channel(cell, cell.scene.word)


def posts_the_text(cell):
    return _in_the_channel(cell, cell.word)


def teaches(cell):
    return any(cell.word in note.answer for note in cell.stage.dify.default.annotations)


def withdraws(cell):
    return not any(cell.scene.word in note.answer for note in cell.stage.dify.default.annotations)


def discards(cell):
    return "Discarded" in small_print(cell.scene.message)


def solves(cell):
    return "marked this as solved" in small_print(cell.scene.message)


def calls(cell):
    return sum(bool(message.pinged) for message in cell.stage.chat.said)


# The ways in that are no button.


async def command(cell):
    await cell.stage.command(cell.role, cell.word)


async def message(cell):
    """A mention, or in a DM any message."""
    await cell.stage.write(cell.role, cell.word)


async def watched_message(cell):
    await cell.stage.write(cell.role, cell.word, to_bot=False)


async def emoji_trigger(cell):
    said = await cell.stage.write("Owner", cell.word, to_bot=False)
    await cell.user.react(said, "jp" if cell.stage.slack else "🇯🇵")


async def ask_about_this(cell):
    await cell.user.shortcut(cell.stage.chat.shortcut, cell.scene.message)


async def use_as_the_answer(cell):
    await cell.user.shortcut(pick_menu(cell.stage.chat), cell.scene.message)


A, S, OPENS = Action, Stage, (opens_a_form,)
CORRECTABLE = (*SHARED, POSTED, WATCHED)
# Elsewhere a reply does it, so there is no button.
FOLLOWED = {"places": (*SHARED, PRIVATE, POSTED), "discord_only": (*SHARED, POSTED)}
QUESTION, ANSWER = {"Question": "{word}"}, {"Answer": "{word}"}

# fmt: off
ROWS = [
    Row(command, ANYONE, (*SHARED, *DIRECT, PRIVATE), S.nothing, (runs,), discord_only=(THREAD,)),
    Row(message, ANYONE, (*SHARED, *DIRECT), S.nothing, (runs,)),
    Row(emoji_trigger, ANYONE, (*SHARED, GROUP), S.nothing, (runs,)),
    Row(watched_message, {ASKER, MEMBER, MODERATOR, APPROVER}, (WATCHED, REVIEW), S.nothing,
        (runs,)),
    Row(ask_about_this, ANYONE, (*SHARED, *DIRECT), S.answered, OPENS),
    Row(use_as_the_answer, {HELPER}, CORRECTABLE, S.replied_to, OPENS),
    Row(use_as_the_answer, NOBODY, DIRECT, S.replied_to, OPENS),

    Row(A.STOP, {ASKER, MODERATOR}, ASKED, S.being_written, (stops,), once=True),
    Row(A.RETRY, ANYONE, PUBLIC, S.answered, (runs_again,)),
    Row(A.RETRY, {ASKER}, (POSTED,), S.answered, (runs_again, answers_privately)),
    Row(A.RETRY_PRIVATELY, {ASKER}, (PRIVATE,), S.answered, (runs_again, answers_privately)),
    Row(A.LISTEN, ANYONE, ANSWERED, S.answered, (posts_audio,), once=True),
    Row(A.COMMENT, ANYONE, ANSWERED, S.answered, OPENS),
    Row(A.COMMENT, ANYONE, ANSWERED, S.rated, (comments,),
        {"What was good or bad about it?": "{word}"}),
    Row(A.LIKE, ANYONE, (PRIVATE,), S.answered, (likes,), once=True),
    Row(A.DISLIKE, ANYONE, (PRIVATE,), S.answered, (dislikes,), once=True),
    Row(A.PUBLISH, {ASKER}, (PRIVATE,), S.answered, (posts_it,), once=True),
    Row(A.FOLLOW_UP, ANYONE, scene=S.answered, effects=OPENS, **FOLLOWED),
    Row(A.FOLLOW_UP, ANYONE, scene=S.answered, effects=(runs,), submits=QUESTION, **FOLLOWED),
    Row(A.SUGGESTION, ANYONE, ASKED, S.answered, (runs_the_suggestion,)),
    Row(A.FORM, {ASKER}, (*SHARED, *DIRECT), S.lacking_an_input, OPENS),
    Row(A.FORM, {ASKER}, (*SHARED, *DIRECT), S.lacking_an_input, (runs,), {"Name": "{word}"}),
    Row(A.AMEND, {ASKER}, ASKED, S.rejected, OPENS),
    Row(A.AMEND, {ASKER}, ASKED, S.rejected, (runs,), QUESTION),

    Row(A.DECIDE, {ASKER}, ANSWERED, S.paused, (decides,), once=True),
    Row(A.DECIDE, {ASKER}, ANSWERED, S.paused_with_fields, OPENS),
    Row(A.DECIDE, {ASKER}, ANSWERED, S.paused_with_fields, (decides,), {}, once=True),
    Row(A.DECIDE, {APPROVER}, ANSWERED, S.paused_for_approvers, (decides,), once=True),
    Row(A.DECIDE, {APPROVER}, ANSWERED, S.paused_for_approvers_with_fields, (decides,), {},
        once=True),

    Row(A.APPROVE, {HELPER}, (REVIEW,), S.answered, (posts_it,), once=True),
    Row(A.DISCARD, {HELPER}, (REVIEW,), S.answered, (discards,), once=True),
    Row(A.EDIT, {HELPER}, (REVIEW,), S.answered, OPENS),
    Row(A.EDIT, {HELPER}, (REVIEW,), S.answered, (posts_the_text,), ANSWER, once=True),
    Row(A.EDIT, {HELPER}, (PRIVATE,), S.previewed, OPENS),
    Row(A.EDIT, {HELPER}, (PRIVATE,), S.previewed, (posts_the_text,), ANSWER, once=True),
    Row(A.SOLVE, {ASKER, HELPER}, (WATCHED,), S.answered, (solves,), once=True),
    Row(A.CALL, {ASKER, HELPER}, (WATCHED,), S.answered, (calls,), once=True),
    Row(A.CORRECT, {HELPER}, CORRECTABLE, S.answered, OPENS),
    Row(A.CORRECT, {HELPER}, CORRECTABLE, S.answered, (teaches, posts_the_text),
        {"The right answer": "{word}"}, once=True),
    Row(A.WITHDRAW, {HELPER}, (CHANNEL, WATCHED), S.corrected, (withdraws,), once=True),
    Row(A.CORRECT, NOBODY, (*DIRECT, PRIVATE), S.answered, OPENS),
]
# fmt: on
