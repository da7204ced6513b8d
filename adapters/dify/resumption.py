"""The rest of a run after its form has been answered, with the faults of Dify's stream mended.

A chatflow's stream leaves out the text of most Answer nodes that follow a form, and so does its
saved message. Only the run's final outputs are whole, but moderation does not touch those.
"""

import re
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from dataclasses import replace

from adapters import http
from adapters.dify import results, wire
from adapters.dify.events import Run
from bot.errors import Unreachable
from bot.records.backend import Delta, Event, Finished, Output, Pause, Replace

# What may differ between two copies of a text. Each link to a file has its own signature.
_INCIDENTAL = re.compile(r"(?:\?timestamp=[\w=&%-]*|\s)*")


async def rest_of_workflow(read: AsyncIterator[Event], *, late: bool) -> AsyncIterator[Event]:
    """A run that was joined `late` has a gap in its text, which only its end can fill."""
    held: list[str] = []
    async for event in read:
        if isinstance(event, Delta) and late:
            held.append(event.text)
            event = Delta("")  # Still a sign of life.
        elif isinstance(event, Replace):
            held = []
        elif isinstance(event, Finished | Pause) and held:
            yield Delta("".join(held))
        yield event


async def rest_of_chatflow(
    read: AsyncIterator[Event],
    run: Run,
    pause: Pause,
    saved_message: Callable[[], Awaitable[wire.Message | None]],
) -> AsyncIterator[Event]:
    files: list[Output] = []
    async for event in read:
        if isinstance(event, Output):
            files.append(event)  # They wait, because a replacement would take them away.
            continue
        if isinstance(event, Pause) or (isinstance(event, Finished) and event.reason == "complete"):
            said, moderated = pause.said or "", pause.moderated or run.moderated
            whole = run.final_answer or said + _since_the_form(run)
            if not (run.form_filled or run.moderated):
                # The run was under way before this stream began, and may have been moderated.
                if not (saved := await saved_message()):
                    raise Unreachable(http.BROKE_OFF, "the run's message was not found")
                whole = run.final_answer or said + _without_repeats(said, saved.answer)
                if _is_replacement(saved.answer, said, whole):
                    moderated = True
                    yield Replace(saved.answer)
                files += results.made(saved.message_files)
            for missing in () if moderated else (*_completion(pause, run, whole), *files):
                yield missing
            if isinstance(event, Pause):
                event = replace(event, said="" if moderated else whole, moderated=moderated)
        yield event


def _since_the_form(run: Run) -> str:
    """What the Answer nodes have made, unless more than that has streamed."""
    return run.streamed if _after(run.streamed, run.answered) is None else run.answered


def _completion(pause: Pause, run: Run, whole: str) -> Iterator[Event]:
    """What turns the text on show into the whole answer, with the form left where it came."""
    rest = None if pause.said is None else _after(pause.said, whole)
    if rest is None:
        yield from [Replace(whole)] if run.final_answer else []
    elif (tail := _after(run.streamed, rest)) is None:
        yield Replace(rest, since_pause=True)
    else:
        yield Delta(tail)


def _is_replacement(saved: str, said: str, whole: str) -> bool:
    """Whether a saved message is moderation's, and not the answer with repeats and gaps."""
    if not (saved := _bare(saved)):
        return False
    repeated = saved[: (saved + saved).find(saved, 1)]
    return not _bare(whole).startswith((repeated, _bare(said) + _without_repeats(said, saved)))


def _without_repeats(said: str, text: str) -> str:
    while _bare(said) and (rest := _after(said, text)) is not None:
        text = rest
    return text


def _after(start: str, text: str) -> str | None:
    """The rest of a text that begins with `start`, or None if it does not."""
    if text.startswith(start):
        return text[len(start) :]
    at = 0
    for character in _bare(start):
        skipped = _INCIDENTAL.match(text, at)
        at = skipped.end() if skipped else at
        if not text.startswith(character, at):
            return None
        at += 1
    return text[at:]


def _bare(text: str) -> str:
    return _INCIDENTAL.sub("", text)
