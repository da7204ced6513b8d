"""The shape of `askrelay.toml`. The tables that the core reads are in `bot.policy`."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from adapters.template import PLACEHOLDER, Template
from adapters.yandex.settings import QUOTA
from askrelay.config.digest import Digest
from bot.errors import InvalidInputs, MissingInputs
from bot.language.phrases import say
from bot.records import form
from bot.rules.policy import AppPolicy, Ids, Policy, Table


def _variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,35}|[A-Z0-9_]+", name.strip()):
        raise ValueError("must be the name of the variable that holds the key, not the key itself")
    return name.strip()


def _name(name: str) -> str:
    if not re.fullmatch(r"[^\s:/<>&@#=]{1,32}", name):
        raise ValueError("must be one word of up to 32 characters")
    return name


Variable = Annotated[str, AfterValidator(_variable)]
Name = Annotated[str, AfterValidator(_name)]


class DifyApp(AppPolicy):
    backend: Literal["dify"] = "dify"
    api_key_env: Variable = "DIFY_API_KEY"
    base_url: str = ""
    files_url: str = ""
    blocking: bool = False


class Input(Table):
    label: str = ""
    type: form.Kind = "text"
    required: bool = True
    default: form.Value | None = None
    options: Ids = ()
    max_length: PositiveInt | None = None

    @model_validator(mode="after")
    def _options_go_with_select(self) -> Self:
        if bool(self.options) != (self.type == "select"):
            raise ValueError('`options` and type = "select" go together')
        return self


class PromptApp(AppPolicy):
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
            form.Field(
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
        return Template(form.Form(tuple(fields)), self.prompt, self.system_prompt)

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


class YandexApp(PromptApp):
    backend: Literal["yandex"]
    api_key_env: Variable = "YANDEX_API_KEY"
    auth: Literal["api_key", "iam"] = "api_key"
    base_url: str = ""
    model_uri: str = Field(pattern=r"^(gpt|ds)://[!-~]+$")
    temperature: float | None = Field(default=None, ge=0, le=1)
    data_logging: bool = False
    concurrent_answers: PositiveInt | None = QUOTA


class OpenAIApp(PromptApp):
    backend: Literal["openai"]
    api_key_env: Variable | None = None
    base_url: str
    model: str
    temperature: float | None = Field(default=None, ge=0, le=2)
    images: int = Field(default=0, ge=0, le=10)

    @model_validator(mode="before")
    @classmethod
    def _one_at_a_time_on_ollamas_port(cls, app: Any) -> Any:
        """Ollama keeps the others waiting in silence, which would be taken for a stall."""
        ollama = isinstance(app, dict) and re.search(r":11434\b", str(app.get("base_url")))
        return {"concurrent_answers": 1} | app if ollama else app


def _dify_by_default(app: Any) -> Any:
    return {"backend": "dify"} | app if isinstance(app, dict) else app


AnyApp = DifyApp | YandexApp | OpenAIApp


class Storage(Table):
    retention_days: PositiveFloat = 90


class Http(Table):
    port: int | None = Field(default=None, ge=1, le=65535)
    host: str = "127.0.0.1"
    public_url: str = ""


class Logs(Table):
    format: Literal["text", "json"] = "text"
    level: Literal["debug", "info", "warning", "error"] = "info"


class Slack(Table):
    agent: bool = False
    # Unless it is set, only an agent's DMs are streamed natively.
    streaming: Literal["edits", "native"] | None = None


class Discord(Table):
    shards: PositiveInt = 1
    threads: bool = False


class Settings(Policy):
    translations: str = "translations"
    apps: dict[
        Name, Annotated[AnyApp, Field(discriminator="backend"), BeforeValidator(_dify_by_default)]
    ] = {}
    storage: Storage = Storage()
    http: Http = Http()
    logs: Logs = Logs()
    slack: Slack = Slack()
    discord: Discord = Discord()
    digest: Digest | None = None

    @property
    def digest_quotes_from(self) -> set[str]:
        """The watched channels, and the digest's own."""
        return {*self.watch, self.digest.channel} if self.digest else set()
