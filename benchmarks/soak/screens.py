"""Reading the bot's messages as a person would: whose they are, and what they say."""

from collections import defaultdict
from itertools import pairwise, takewhile

from askrelay.sandbox.chat import Message
from benchmarks.soak.history import NOTICE_SECONDS, Asked, History
from benchmarks.soak.words import (
    Word,
    corrections_in,
    first_word,
    form_in,
    from_the_app,
    question_in,
    words,
)

Replies = defaultdict[int, list[Message]]

# What the bot says to the press of a button, which is no reply to any question.
_TO_A_PRESS = (
    "has been answered already",
    "is still being finished",
    "did not open in time",
    "What is your question?",
    "dealt with this draft already",
    "is still being written",
    "is being taught this",
)


def replies_by_question(history: History) -> Replies:
    """The bot's messages, deleted ones too, by the first clue that each gives to its question."""
    clues: defaultdict[str | None, list[Asked]] = defaultdict(list)
    for asked in sorted(history.asked, key=lambda asked: asked.delivery.sent_at):
        own = asked.delivery.message
        for clue in (asked.asker, asked.direct_channel, *([own.id] if own else [])):
            clues[clue].append(asked)
    replies: Replies = defaultdict(list)
    pages: dict[str | None, int] = {}
    stored = set(history.stored.values())
    # By person and text: the question of a private note that the bot will send again.
    to_be_repeated: dict[tuple[str, str], int] = {}

    def likeliest(clue: str | None, message: Message) -> int | None:
        """A refusal can come after the person's next question, but its own was never stored."""
        earlier = [a for a in clues[clue] if a.delivery.sent_at <= message.versions[0].at]
        unanswered = [a for a in earlier if a.number not in stored and a.number not in replies]
        heard = [asked for asked in unanswered if asked.delivery.acked_at]
        reachable = [asked for asked in unanswered if asked.connected or asked.delivery.message]
        return (heard or reachable or unanswered or earlier)[-1].number if earlier else None

    for message in filter(_is_reply, history.messages):
        buttons = " ".join(message.buttons.values()).replace(":", " ").split()
        word = first_word(message.text) or first_word(_filed_text(message))
        note = message.only_for or message.channel.removeprefix("D"), message.text
        guesses = (
            word.question if word else None,
            form_in(message.text),
            question_in(" ".join(message.small_print)),
            # Before the place and the person, which the turns of a conversation share.
            *map(history.stored.get, buttons),
            next((it.number for it in clues[message.only_for] if responds_to(it, message)), None),
            to_be_repeated.pop(note, None),
            *(likeliest(clue, message) for clue in (message.only_for, message.parent)),
            pages.get(message.parent),
            likeliest(message.channel, message),
        )
        number = next((guess for guess in guesses if guess is not None), None)
        if number is not None and not _refuses_a_press(message, history.tries.get(number, [])):
            replies[number].append(message)
            pages[message.id] = number
            if _is_private_note(message) and address(message) in history.unconfirmed:
                to_be_repeated[note] = number
    return replies


def responds_to(asked: Asked, message: Message) -> bool:
    """Whether the message came with the acknowledgement of a command or a form."""
    acked_at = None if asked.delivery.message else asked.delivery.acked_at
    return bool(acked_at and abs(acked_at - message.versions[0].at) < 0.05)


def _refuses_a_press(message: Message, tries: list[float]) -> bool:
    """A full queue refuses a decision on a form in the same words as a question."""
    is_refusal = message.text.startswith("Too many questions are waiting")
    return is_refusal and any(at <= message.versions[0].at for at in tries)


def _is_reply(message: Message) -> bool:
    """An app's file is left out too: it is known by its bytes, and says nothing of its question."""
    to_a_press = any(notice in message.text for notice in _TO_A_PRESS)
    if to_a_press or corrections_in(message.text) or warns_of_delay(message):
        return False
    return message.from_bot and (not message.files or bool(first_word(_filed_text(message))))


def repeated_blindly(history: History, replies: list[Message]) -> list[Message]:
    """Private notes that were sent again because the bot never learnt that they had arrived.

    It cannot look for one, as it does for a page.
    """
    notes = filter(_is_private_note, replies)
    return [
        note
        for note, again in pairwise(notes)
        if address(note) in history.unconfirmed and note.text == again.text
    ]


def refused_blindly(history: History, number: int, replies: list[Message]) -> list[Message]:
    """A refusal as too busy, if a kill came before the bot could store that it had arrived.

    The next process cannot look for it, and answers the message so as not to leave it in silence.
    If the reply to the refusal was lost, it is its repeat that counts.
    """
    notes = list(takewhile(is_busy_refusal, replies))
    if len(notes) in (0, len(replies)) or number not in history.stored.values():
        return []
    told_at, answered_at = (it.versions[0].at for it in (notes[-1], replies[len(notes)]))
    sent_at = told_at - NOTICE_SECONDS  # A call that was on its way arrives after the kill.
    killed = history.killed_before_storing(sent_at, told_at)
    answered_after = any(sent_at <= kill < answered_at for kill in history.kills)
    rightly_repeated = repeated_blindly(history, notes) == notes[:-1]
    return notes if killed and answered_after and rightly_repeated else []


def _is_private_note(message: Message) -> bool:
    """On Slack, one may come as a DM."""
    private = message.only_for or message.channel.startswith("D")
    return bool(private and message.text and not from_the_app(message.text))


def address(message: Message) -> str:
    return f"{message.channel}/{message.id}"


def standing(messages: list[Message]) -> list[Message]:
    return [message for message in messages if not message.deleted]


def filed(message: Message) -> list[Word]:
    """The words of an answer that came as a file."""
    return words(_filed_text(message))


def _filed_text(message: Message) -> str:
    return " ".join(file.content.decode() for file in message.files if file.name.endswith(".md"))


def words_shown(messages: list[Message]) -> set[Word]:
    return {word for message in messages for word in (*words(message.text), *filed(message))}


def small_print(messages: list[Message]) -> list[str]:
    return [line.replace("\\", "") for message in messages for line in message.small_print]


def looks_busy(message: Message) -> bool:
    signs = ("Thinking…", "Writing…", "Still writing…", "Waiting for a turn…", "before this one…")
    return "Stop" in message.buttons or any(
        sign in line for sign in signs for line in message.small_print
    )


def is_promise(message: Message) -> bool:
    """Slack's private note that an answer is coming. No API method can edit or delete it."""
    return bool(message.only_for) and "will be posted whole" in message.text


def warns_of_delay(message: Message) -> bool:
    """The acknowledgement of a command that was not yet stored. It says when to ask again."""
    return any("If nothing follows" in line for line in (message.text, *message.small_print))


def offers_form(message: Message) -> bool:
    return "Approve" in message.buttons


def is_busy_refusal(message: Message) -> bool:
    return message.text.startswith("The bot is too busy")


def misses_a_file(line: str) -> bool:
    return "could not be had" in line or "could not be posted" in line


def gives_reason(message: Message) -> bool:
    """A warning under an answer, or a refusal. A note of where or when it will come is neither."""
    notice = message.text and not from_the_app(message.text) and not looks_busy(message)
    refusal = notice and "in your direct messages" not in message.text
    warnings = (line for line in message.small_print if "⚠️" in line)
    return bool(refusal) or not all(map(misses_a_file, warnings))
