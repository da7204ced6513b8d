"""Which reactions are votes."""

import re
from collections.abc import Iterable

from bot.records.backend import Rating
from bot.rules.policy import Reactions

_TONE = re.compile("::skin-tone-\\d|[\U0001f3fb-\U0001f3ff\ufe0f]")
# Slack reports a reaction by name, and Discord by character. Slack's own name comes first.
_SYNONYMS = (
    ("+1", "thumbsup", "👍"),
    ("-1", "thumbsdown", "👎"),
    ("heart", "❤"),
    ("white_check_mark", "✅"),
    ("x", "❌"),
    ("tada", "🎉"),
    ("fire", "🔥"),
    ("confused", "😕"),
    ("memo", "pencil", "📝"),
)
_SYMBOL_A = 0x1F1E6
_LETTERS = {_SYMBOL_A + n: ord("a") + n for n in range(26)}
_OLD_FLAGS = ("cn", "de", "es", "fr", "gb", "it", "jp", "kr", "ru", "us")


def spellings(emoji: str) -> tuple[str, ...]:
    """Every way to write this emoji that is known here, without its skin tone."""
    plain = _TONE.sub("", emoji).strip(":")
    if flag := _flag(plain):
        return flag
    return next((group for group in _SYNONYMS if plain in group), (plain,))


def _flag(emoji: str) -> tuple[str, ...]:
    """A flag is its country's letters, as symbols. Slack names the oldest ten without "flag-"."""
    letters = emoji.translate(_LETTERS).removeprefix("flag-")
    if not re.fullmatch("[a-z]{2}", letters) or (emoji == letters and letters not in _OLD_FLAGS):
        return ()
    symbols = "".join(chr(_SYMBOL_A + ord(letter) - ord("a")) for letter in letters)
    return *[letters] * (letters in _OLD_FLAGS), f"flag-{letters}", symbols


def rating_of(emoji: str, reactions: Reactions) -> Rating | None:
    return next((r for r in Rating if is_among(emoji, choices(r, reactions))), None)


def is_among(emoji: str, configured: Iterable[str]) -> bool:
    """A custom Discord emoji, `name:id`, counts under its name or in full."""
    names = {*spellings(emoji), emoji.partition(":")[0]}
    return any(names.intersection(spellings(each)) for each in configured)


def choices(rating: Rating, reactions: Reactions) -> list[str]:
    configured = reactions.like if rating is Rating.LIKE else reactions.dislike
    return [name for emoji in configured for name in spellings(emoji)]
