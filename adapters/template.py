"""A prompt and its inputs, for backends that have no form of their own."""

import re
from dataclasses import dataclass
from typing import Self

from pydantic import PositiveInt, model_validator

from adapters.registry import AppTable, Name
from bot.errors import InvalidInputs, MissingInputs
from bot.language.phrases import say
from bot.records.backend import Request
from bot.records.form import Field, Form, Kind, Value
from bot.rules.policy import Ids, Table

PLACEHOLDER = re.compile(r"\{\{\s*([\w-]+)\s*\}\}")


@dataclass(frozen=True)
class Template:
    form: Form
    prompt: str
    system_prompt: str = ""

    def render(self, request: Request) -> tuple[str, str]:
        """The system and user messages. One pass, so braces in a person's text stay as they are."""

        def value(placeholder: re.Match[str]) -> str:
            given = request.inputs.get(placeholder[1], "")
            return ("yes" if given else "no") if isinstance(given, bool) else str(given)

        prompt = "\n\n".join(filter(None, (PLACEHOLDER.sub(value, self.prompt), request.query)))
        return PLACEHOLDER.sub(value, self.system_prompt), prompt

    def messages(self, request: Request) -> list[tuple[str, str]]:
        """Each role and text, from the system's through the earlier turns to the user's."""
        system, prompt = self.render(request)
        messages = [("system", system)] if system else []
        for turn in request.history:
            messages += [("user", turn.question), ("assistant", turn.answer)]
        return [*messages, ("user", prompt)]


class Input(Table):
    label: str = ""
    type: Kind = "text"
    required: bool = True
    default: Value | None = None
    options: Ids = ()
    max_length: PositiveInt | None = None

    @model_validator(mode="after")
    def _options_go_with_select(self) -> Self:
        if bool(self.options) != (self.type == "select"):
            raise ValueError('`options` and type = "select" go together')
        return self


class PromptApp(AppTable):
    """An app whose form and prompt are the operator's."""

    prompt: str = "{{query}}"
    system_prompt: str = ""
    inputs: dict[Name, Input] = {}
    max_tokens: PositiveInt | None = None
    blocking: bool = False

    @property
    def template(self) -> Template:
        """A placeholder that `inputs` does not describe is a required paragraph."""
        inputs = {name: Input(type="paragraph") for name in self._placeholders} | self.inputs
        fields = (
            Field(
                name,
                i.label or (say("Query") if name == "query" else name.capitalize()),
                i.type,
                i.required,
                i.default,
                i.options,
                i.max_length,
            )
            for name, i in inputs.items()
        )
        return Template(Form(tuple(fields)), self.prompt, self.system_prompt)

    @property
    def _placeholders(self) -> list[str]:
        return PLACEHOLDER.findall(self.prompt + self.system_prompt)

    @model_validator(mode="after")
    def _inputs_are_used(self) -> Self:
        for name in self.inputs.keys() - self._placeholders:
            raise ValueError(f"the input {name} is in neither prompt. Write {{{{{name}}}}} in one")
        try:
            self.template.form.fill({})
        except MissingInputs:
            pass
        except InvalidInputs as problem:
            raise ValueError(f"a default is wrong: {problem}") from None
        return self
