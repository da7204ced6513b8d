"""A prompt and its inputs, for backends that have no form of their own."""

import re
from dataclasses import dataclass

from bot.records.backend import Request
from bot.records.form import Form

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
