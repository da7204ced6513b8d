"""The assumptions that both platforms share. A probe that returns has found its own to hold."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial

from askrelay.checks.posting.room import NotHeld, Room, patiently
from bot.language.text import units
from bot.markdown.pages import Pager
from bot.rating.emoji import rating_of
from bot.records.backend import File, Rating
from bot.records.frame import Frame
from bot.rules.policy import Reactions

NO_SETTING = "No setting helps. Please report it."
# What is counted in a page that is read back. Its marks may be stored in any form.
WORD = "lorem"
_SMALL_PRINT_ROOM = 100


@dataclass(frozen=True)
class Probe:
    assumption: str
    run: Callable[[], Awaitable[None]]
    cure: str = NO_SETTING


def expect(condition: object, otherwise: str) -> None:
    if not condition:
        raise NotHeld(otherwise)


def table(rows: int, columns: int, cell: str = WORD) -> str:
    row = f"|{cell}" * columns + "|\n"
    return row + "|-" * columns + "|\n" + row * (rows - 1)


def page(room: Room, assumption: str, source: str, *, finished: bool = True) -> Probe:
    """That this Markdown, as the bot would render it, is accepted and stored whole."""
    dialect = room.surface.dialect
    [body, *_], _ = Pager(dialect, dialect.page_size).pages(source, finished=finished)
    return Probe(assumption, partial(kept, room, room.frame(body, finished=finished)))


async def kept(room: Room, frame: Frame) -> None:
    sent, stored = frame.body.count(WORD), (await room.show(frame)).text.count(WORD)
    expect(stored == sent, f"{stored} of its {sent} test words were stored.")


async def inert(room: Room, body: str) -> None:
    stored = await room.show(room.frame(body))
    expect(not stored.mentions_someone, "It was stored as a real mention.")


def shared(room: Room, reactions: Reactions) -> list[Probe]:
    """The first one posts the message that the others need."""
    half = partial(page, room, finished=False)
    return [
        Probe("A message can be posted", partial(_post, room)),
        page(room, "A message can be edited", f"**{WORD}** and `{WORD}`"),
        Probe("An edited message can be found again by its key", partial(_find, room)),
        _full(room, "Latin text", "ipsum"),
        _full(room, "CJK text", "漢字かな한글" * 8),
        _full(room, "Cyrillic text", "длинное слово " * 4),
        _full(room, "text with emoji", "🙂"),
        page(room, "Several tables fit in one message", "\nand\n\n".join([table(3, 2)] * 3)),
        half("A half-written code block is accepted", f"{WORD}\n\n```python\n"),
        half("A half-written table is accepted", f"{table(2, 3)}|{WORD}||"),
        half("A heading of over 150 characters is accepted", "# " + f"{WORD} " * 30),
        Probe(
            "The bot's two reactions are stored under names that count as votes",
            partial(_react, room, reactions),
            "Set reactions.like and reactions.dislike to emoji that exist here.",
        ),
        Probe(
            "A file can be attached, and keeps a name in other scripts",
            partial(_attach, room),
            "If files are turned off here, raise answers.max_pages. Otherwise, please report it.",
        ),
    ]


def _full(room: Room, what: str, filler: str) -> Probe:
    """The longest page, with small print that brings the message to its own limit."""
    dialect, piece = room.surface.dialect, f"{WORD} {filler} "
    size = min(dialect.page_size, dialect.message_size - _SMALL_PRINT_ROOM)
    text = piece * ((size - len(WORD)) // units(piece))
    body = dialect.render(text + "x" * (size - len(WORD) - units(text)) + WORD)
    rest = dialect.message_size - units(f"{body}\n{dialect.small_print('')}")
    assumption = f"A full message of {what} fits ({dialect.message_size:,} characters)"
    return Probe(assumption, partial(kept, room, room.frame(body, "x" * rest)))


async def _post(room: Room) -> None:
    post = partial(room.surface.post, room.frame("", finished=False), None)
    room.page = await room.make(room.key, room.surface, post)


async def _find(room: Room) -> None:
    await room.read(room.page)  # `find` does not say when it may not read.
    expect(await room.surface.find(room.key, None) == room.page, "It was not found in the history.")


async def _react(room: Room, reactions: Reactions) -> None:
    for rating in Rating:
        await patiently(partial(room.surface.hint, room.page, rating))
    seen = {rating_of(emoji, reactions) for emoji in (await room.read(room.page)).reactions}
    for rating in Rating:
        expect(rating in seen, f"No reaction for “{rating}” was stored.")


async def _attach(room: Room) -> None:
    await room.read(room.page)  # Only history gives the ID by which a file can be deleted.
    file = File(f"отчёт 報告 by {room.key}.txt", b"askrelay doctor\n", "text/plain")
    message = await room.make(file.name, room.surface, partial(room.surface.attach, file))
    names = [each.name for each in (await room.read(message)).files]
    expect(names == [file.name], f"“{file.name}” came back as “{', '.join(names)}”.")
