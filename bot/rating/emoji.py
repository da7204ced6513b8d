"""Which reactions are votes."""

import re

from bot.backend import Rating
from bot.policy import Reactions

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
)


def spellings(emoji: str) -> tuple[str, ...]:
    """Every way to write this emoji that is known here, without its skin tone."""
    plain = _TONE.sub("", emoji).strip(":")
    return next((group for group in _SYNONYMS if plain in group), (plain,))


def rating_of(emoji: str, reactions: Reactions) -> Rating | None:
    """A custom Discord emoji, `name:id`, counts under its name or in full."""
    names = {*spellings(emoji), emoji.partition(":")[0]}
    for rating in Rating:
        if names.intersection(choices(rating, reactions)):
            return rating
    return None


def choices(rating: Rating, reactions: Reactions) -> list[str]:
    configured = reactions.like if rating is Rating.LIKE else reactions.dislike
    return [name for emoji in configured for name in spellings(emoji)]
