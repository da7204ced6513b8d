"""What became of each file that an app made."""

from collections.abc import Iterator
from typing import Literal

from askrelay.sandbox.chat import File, Message
from benchmarks.soak.history import History, MadeFile
from benchmarks.soak.screens import (
    Replies,
    gives_reason,
    misses_a_file,
    offers_form,
    small_print,
    standing,
    words_shown,
)

# "unreached" is a file from beyond the point where its answer visibly broke off.
Fate = Literal["posted", "named", "unreached", "lost", "doubled"]


def fates(history: History, replies: Replies) -> Iterator[tuple[str, Fate]]:
    posts = [(m, file) for m in standing(history.messages) if m.from_bot for file in m.files]
    for number, generations in history.generations.items():
        answer = standing(replies[number])
        read = words_shown(answer)
        for place, generation in enumerate(generations):
            places = [word.place for word in read if word.run == place]
            replaced = place < len(generations) - 1
            broke_off = replaced or any(map(gives_reason, answer))
            waits = any(map(offers_form, answer)) and bool(generation.submissions)
            for made in generation.files:
                passed = max(places, default=-1) >= made.after_words
                seen = passed or any(made.file.name in message.text for message in answer)
                owed = seen or not (broke_off or waits)
                yield made.file.name, _fate(made, posts, answer, owed=owed)


def _fate(
    made: MadeFile, posts: list[tuple[Message, File]], answer: list[Message], *, owed: bool
) -> Fate:
    copies = [
        (message, file)
        for message, file in posts
        if file.content == made.file.content or made.is_named_in(file.name)
    ]
    if len(copies) > 1:
        return "doubled"
    if copies:
        [(message, file)] = copies
        beside = message.channel in {page.channel for page in answer}
        return "posted" if beside and file.content == made.file.content else "lost"
    if any(misses_a_file(line) and made.is_named_in(line) for line in small_print(answer)):
        return "named"
    return "lost" if owed else "unreached"
