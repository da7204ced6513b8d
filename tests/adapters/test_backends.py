"""What every backend has to do, and then what is each one's own."""

from contextlib import asynccontextmanager

import pytest

from adapters.http import new_client
from askrelay.backends import build_app
from askrelay.config.config import Config
from askrelay.config.schema import Settings
from askrelay.sandbox.dify import Dify
from askrelay.sandbox.model import Script
from askrelay.sandbox.openai import OpenAI
from askrelay.sandbox.server import until
from askrelay.sandbox.yandex import Yandex
from bot.errors import BackendError, BadKey, Busy, Misconfigured, Unreachable
from bot.records.backend import Delta, File, Finished, Replace, Request, Upload
from tests.world import held, image

KINDS = ["dify", "workflow", "yandex", "openai"]
TEXT = "Привет 😀\u2028line\n\ndata: {query} done"


class Subject:
    def __init__(self, stand_in, backend):
        self.stand_in, self.backend, self.text = stand_in, backend, ""

    def stream(self, files=(), **inputs):
        return self.backend.generate(Request("user", inputs or {"query": "hi"}, files=files))

    async def ask(self, files=(), **inputs):
        finishes = []
        async for event in self.stream(files, **inputs):
            if isinstance(event, Delta | Replace):
                self.text = (self.text if isinstance(event, Delta) else "") + event.text
            finishes += [event] * isinstance(event, Finished)
        [finished] = finishes
        return finished


@asynccontextmanager
async def subject(kind, key=lambda stand_in: stand_in.key, **settings):
    async with (
        {"yandex": Yandex, "openai": OpenAI}.get(kind, Dify)() as stand_in,
        new_client() as http,
    ):
        app = {"api_key_env": "KEY", "base_url": stand_in.base_url}
        if kind == "yandex":
            app |= {"backend": kind, "model_uri": stand_in.model_uri}
        elif kind == "openai":
            app |= {"backend": kind, "model": stand_in.model_name}
        elif kind == "workflow":
            stand_in.default.mode = "workflow"
        config = Config({"KEY": key(stand_in)}, Settings(apps={"a": app | settings}), None)
        backend = build_app("a", config, http).backend
        await backend.describe()
        yield Subject(stand_in, backend)


@pytest.mark.parametrize("blocking", [False, True])
@pytest.mark.parametrize("kind", KINDS)
async def test_text_arrives_exactly_with_its_usage(kind, blocking):
    async with subject(kind, blocking=blocking) as it:
        it.stand_in.say(Script.of(TEXT, size=3))
        finished = await it.ask(query=TEXT)
        [run] = it.stand_in.runs
        assert (it.text, run.prompt) == (TEXT, TEXT)
        assert (finished.usage.tokens, finished.reason) == (run.total_tokens, "complete")
        assert (await it.backend.describe()).streams != blocking


@pytest.mark.parametrize("kind", KINDS)
async def test_text_arrives_before_the_end(kind):
    async with subject(kind) as it:
        it.stand_in.say(held("word " * 40))
        events = it.stream()
        while not getattr(await anext(events), "text", ""):
            pass
        assert not it.stand_in.runs[0].finished
        await events.aclose()


@pytest.mark.parametrize("ending", ["error", "cut", "drop"])
@pytest.mark.parametrize("kind", KINDS)
async def test_a_broken_stream_is_an_error_in_our_own_words(kind, ending):
    async with subject(kind) as it:
        it.stand_in.say(Script.of("word " * 40, ending=ending, error="raw words"))
        with pytest.raises(BackendError) as failure:
            await it.ask()
        assert it.text.startswith("word")
        assert "raw words" not in str(failure.value)
        assert (
            "raw words" in failure.value.detail
            if ending == "error"
            else failure.type is Unreachable
        )


@pytest.mark.parametrize(
    ("fault", "error"), [(500, Unreachable), ("drop", Unreachable), (429, Busy)]
)
@pytest.mark.parametrize("kind", KINDS)
async def test_passing_faults_are_typed_so(kind, fault, error):
    async with subject(kind) as it:
        it.stand_in.fail("workflow" if kind == "workflow" else "completion", fault)
        with pytest.raises(error):
            await it.ask()
        assert (await it.ask()).reason == "complete"


@pytest.mark.parametrize("kind", KINDS)
async def test_a_wrong_key(kind):
    with pytest.raises(BadKey):
        async with subject(kind, key=lambda _: "wrong") as it:
            await it.ask()


@pytest.mark.parametrize("reason", ["length", "filter"])
@pytest.mark.parametrize("kind", ["yandex", "openai"])
async def test_truncation_and_the_filter_are_reported(kind, reason):
    async with subject(kind) as it:
        it.stand_in.say(Script.of("some text", ending=reason))
        assert (await it.ask()).reason == reason


@pytest.mark.parametrize("kind", ["yandex", "openai"])
async def test_a_template_and_its_options(kind):
    settings = {"prompt": "To {{to}}: {{ text }}", "system_prompt": "Be {{tone}}.", "max_tokens": 2}
    async with subject(kind, temperature=0, **settings) as it:
        assert [f.name for f in (await it.backend.describe()).form.asked] == ["to", "text", "tone"]
        assert (await it.ask(to="{{tone}}", text="hi", tone="kind")).reason == "length"
        [run] = it.stand_in.runs
        assert run.prompt == "Be kind.\nTo {{tone}}: hi"
        assert run.body.get("completionOptions", run.body)["temperature"] == 0


@pytest.mark.parametrize("kind", ["yandex", "openai"])
async def test_leaving_a_stream_ends_the_generation(kind):
    async with subject(kind) as it:
        it.stand_in.say(held("word " * 40))
        events = it.stream()
        await anext(events)
        await events.aclose()
        await until(lambda: it.stand_in.runs[0].stopped)


async def test_yandex_takes_an_iam_token_and_is_told_not_to_log():
    async with subject("yandex", key=lambda stand_in: stand_in.iam_token, auth="iam") as it:
        await it.ask()
        assert it.stand_in.runs[0].headers["x-data-logging-enabled"] == "false"


async def test_yandex_with_a_model_of_another_folder():
    async with subject("yandex", model_uri="gpt://other/yandexgpt") as it:
        with pytest.raises(Misconfigured):
            await it.ask()


async def test_openai_sends_images_inline():
    async with subject("openai", images=1) as it:
        await it.ask((Upload("", "image", file=File("a.png", image().content, "image/png")),))
        assert [file.content for file in it.stand_in.runs[0].files] == [image().content]


async def test_a_workflow_that_streams_nothing_shows_its_outputs():
    async with subject("workflow") as it:
        it.stand_in.default.streams = False
        await it.ask()
        assert it.text == "echo: hi"


async def test_a_workflows_json_input_is_sent_as_an_object():
    async with subject("workflow") as it:
        it.stand_in.default.form = [{"json_object": {"variable": "data", "required": True}}]
        await it.backend.describe()
        await it.ask(data='{"a": [1]}')
        assert it.stand_in.runs[0].inputs == {"data": {"a": [1]}}
        with pytest.raises(BackendError, match="data must be a JSON object"):
            await it.ask(data="[1]")


async def test_yandexs_growing_text_comes_as_additions():
    """Half of a picture or a button can be held back only in a text that is added to."""
    async with subject("yandex") as it:
        it.stand_in.say(Script.of(TEXT, size=3))
        events = [event async for event in it.stream()]
        assert "".join(event.text for event in events if isinstance(event, Delta)) == TEXT
        assert not [event for event in events if isinstance(event, Replace)]
