"""Inputs typed in front of a question: `tone=formal to="Brazilian Portuguese" the text`."""

import re

from bot.errors import InvalidInputs
from bot.language.phrases import say
from bot.records.form import Form, Value

_NAME = re.compile(r"\s*([^\s=＝]+)[=＝]")
_BARE = re.compile(r"\S*")
# Keyboards curl quotes as people type, and each language curls them its own way.
_CLOSERS = {
    **dict.fromkeys('"“”„', '"“”'),
    **dict.fromkeys("'‘’‚", "'‘’"),
    "«": "»",
    "»": "«»",
    "「": "」",
}


def split_inputs(typed: str, form: Form) -> tuple[dict[str, Value], str]:
    """The leading pairs that name one of the form's inputs, and the rest, unchanged."""
    values: dict[str, Value] = {}
    at = 0
    while (pair := _NAME.match(typed, at)) and (field := form.named(pair[1])):
        if field.name in values:
            break
        at = pair.end()
        closers = _CLOSERS.get(typed[at : at + 1])
        # A quote closes only at the end of a word, so that an apostrophe does not.
        pattern = re.compile(rf".(.*?)[{closers}](?!\S)", re.DOTALL) if closers else _BARE
        value = pattern.match(typed, at)
        if not value:
            unclosed = say("The quote after {name}= is never closed.", name=pair[1])
            raise InvalidInputs({field.name: unclosed})
        values[field.name], at = value[1 if closers else 0], value.end()
    return values, typed[at:].lstrip() if values else typed
