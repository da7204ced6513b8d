"""What any OpenAI-compatible server has to do: the stand-in, or with `make live` a real one."""

import os
from contextlib import aclosing
from dataclasses import replace

import pytest

from adapters.http import new_client
from adapters.openai.backend import OpenAIBackend
from adapters.openai.plugin import openai_url
from adapters.template import Template
from askrelay.checks.openai import check
from askrelay.sandbox.openai import OpenAI
from bot.errors import BadKey, Misconfigured
from bot.records.backend import Delta, Exchange, Request
from bot.records.form import Form

HELLO = Request("askrelay-check", {}, "Say hello in one short sentence.")
COUNT = replace(HELLO, query="Count from one to fifty, in words, with commas between them.")


@pytest.fixture
async def backend():
    async with OpenAI() as stand_in, new_client() as client:
        url, key, model = stand_in.base_url, stand_in.key, stand_in.model_name
        if os.environ.get("LIVE_URL"):
            url, key, model = (os.environ.get(f"LIVE_{it}", "") for it in ("URL", "KEY", "MODEL"))
        template = Template(Form(), "", "Be brief.")
        # The limit leaves room for reasoning.
        yield OpenAIBackend(client, openai_url("LIVE_URL", url), key, model, template, 0, 2000)


async def ask(backend, request):
    *deltas, finished = [event async for event in backend.generate(request)]
    return "".join(delta.text for delta in deltas), finished


async def test_doctor_passes_it(backend):
    await backend.describe()
    assert [finding async for finding in check(backend) if finding.level == "FAIL"] == []


@pytest.mark.parametrize("blocking", [False, True])
async def test_it_answers_to_the_end_and_counts_tokens(backend, blocking):
    text, finished = await ask(replace(backend, blocking=blocking), HELLO)
    assert text.strip() and finished.reason == "complete" and finished.usage.tokens


async def test_it_takes_earlier_turns(backend):
    text, _ = await ask(backend, replace(HELLO, history=(Exchange("Привет 😀", "Hello."),)))
    assert text.strip()


async def test_it_keeps_to_the_token_limit(backend):
    _, finished = await ask(replace(backend, max_tokens=5), COUNT)
    assert finished.reason == "length"


async def test_it_answers_again_after_a_stream_is_left(backend):
    async with aclosing(backend.generate(COUNT)) as events:
        assert isinstance(await anext(events), Delta)
    assert (await ask(backend, HELLO))[0].strip()


async def test_a_wrong_key_is_named(backend):
    if not backend.key:
        pytest.skip("The server wants no key.")
    with pytest.raises(BadKey):
        await ask(replace(backend, key="wrong"), HELLO)


async def test_doctor_fails_a_wrong_path(backend):
    astray = replace(backend, base_url=backend.base_url.partition("?")[0] + "/no/such/path")
    with pytest.raises(Misconfigured):
        await anext(check(astray))
