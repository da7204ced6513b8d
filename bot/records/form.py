"""An app's inputs, and how what a person gave becomes the values that the app is sent."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal
from zlib import crc32

from bot.errors import InvalidInputs, MissingInputs
from bot.language.numbers import read_number
from bot.language.phrases import say, say_n
from bot.language.text import fold, listing, shorten

Value = str | int | float | bool
Kind = Literal["text", "paragraph", "select", "number", "checkbox"]

_TICKS = dict.fromkeys(("true", "yes", "y", "on", "1", "да", "はい", "是"), True) | dict.fromkeys(
    ("false", "no", "n", "off", "0", "нет", "いいえ", "否"), False
)


def option_key(option: str) -> str:
    """What stands for an option in a menu, whose values hold at most 100 characters."""
    return option if len(option) <= 100 else f"{option[:90]}~{crc32(option.encode()):08x}"


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    kind: Kind = "text"
    required: bool = False
    default: Value | None = None
    options: tuple[str, ...] = ()
    max_length: int | None = None
    # A hidden input is never asked for: it gets its default.
    hidden: bool = False

    @property
    def is_text(self) -> bool:
        return self.kind in ("text", "paragraph")

    @property
    def needs_value(self) -> bool:
        """Whether the person has to fill it in. A checkbox is never empty: it is unticked."""
        return self.required and self.default is None and self.kind != "checkbox"

    def read(self, given: Value) -> Value:
        """Raises ValueError, with a sentence that names the input."""
        text = str(given)
        match self.kind:
            case "number":
                if isinstance(given, str | bool):
                    return read_number(text, self.label)
                return int(given) if float(given).is_integer() else given
            case "checkbox":
                if fold(text) not in _TICKS:
                    # Translators: only yes/no, да/нет, はい/いいえ and 是/否 can be typed.
                    raise ValueError(say("{label} must be yes or no.", label=self.label))
                return _TICKS[fold(text)]
            case "select":
                return self._choose(text)
        if self.max_length and len(text) > self.max_length:
            raise ValueError(
                say_n(
                    "{label} takes up to {n} character, and you gave {given}.",
                    "{label} takes up to {n} characters, and you gave {given}.",
                    self.max_length,
                    label=self.label,
                    given=len(text),
                )
            )
        return text

    def _choose(self, text: str) -> str:
        for option in self.options:
            if text in (option, option_key(option)):
                return option
        alike = [option for option in self.options if fold(option) == fold(text)]
        if len(alike) == 1:
            return alike[0]
        choices = listing(alike or self.options or [say("(nothing)")], "or", limit=300)
        raise ValueError(
            say(
                "{label} must be {choices}, not “{given}”.",
                label=self.label,
                choices=choices,
                given=shorten(text, 40),
            )
        )


@dataclass(frozen=True)
class Form:
    fields: tuple[Field, ...] = ()
    # Whether free text is a message of its own, as in a chat, and fills no input.
    text_apart: bool = False

    @property
    def asked(self) -> tuple[Field, ...]:
        return tuple(field for field in self.fields if not field.hidden)

    def named(self, name: str) -> Field | None:
        exact = [field for field in self.asked if field.name == name]
        alike = [field for field in self.asked if fold(field.name) == fold(name)]
        return next(iter(exact + alike), None)

    def main(self, values: Mapping[str, Value]) -> Field | None:
        """The input that free text fills."""
        texts = [field for field in self.asked if field.is_text and not self.text_apart]
        query = [field for field in texts if field.name == "query"]
        empty = [field for field in texts if field.needs_value and field.name not in values]
        empty.sort(key=lambda field: field.kind != "paragraph")
        return next(iter(query + empty + texts), None)

    def with_text(self, values: Mapping[str, Value], text: str) -> dict[str, Value]:
        """The values with the text in the main input, after any value that it already has."""
        main = self.main(values)
        if not main or not text:
            return dict(values)
        before = values.get(main.name, "")
        return {**values, main.name: f"{before} {text}" if before != "" else text}

    def fill(self, values: Mapping[str, Value]) -> dict[str, Value]:
        """Every input's value. Defaults are sent because Dify would write "None" for them."""
        inputs: dict[str, Value] = {}
        wrong, missing = {}, {}
        for field in self.fields:
            given = None if field.hidden else values.get(field.name)
            if given is None or not str(given).strip():
                given = field.default
            if given is not None:
                try:
                    inputs[field.name] = field.read(given)
                except ValueError as problem:
                    wrong[field.name] = str(problem)
            elif field.needs_value and not field.hidden:
                missing[field.name] = say("{label} is required.", label=field.label)
            elif field.is_text:
                inputs[field.name] = ""
            elif field.kind == "checkbox":
                inputs[field.name] = False
        if wrong:
            raise InvalidInputs(wrong | missing)
        if missing:
            raise MissingInputs(missing)
        return inputs
