import asyncio
import json
import ssl

import httpx
import pytest

from askrelay.sandbox.chat import File
from askrelay.sandbox.model import Script
from askrelay.sandbox.openai import OpenAI
from askrelay.sandbox.server import until

NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
PATH = "/chat/completions"


@pytest.fixture
async def openai():
    async with OpenAI() as openai:
        yield openai


@pytest.fixture
async def api(openai):
    headers = {"Authorization": f"Bearer {openai.key}"}
    async with httpx.AsyncClient(base_url=openai.base_url, headers=headers, verify=NO_TLS) as api:
        yield api


def question(openai, content="hi", **fields):
    messages = [{"role": "user", "content": content}]
    return {"model": openai.model_name, "messages": messages, "stream": True} | fields


def image(url):
    return {"type": "image_url", "image_url": {"url": url}}


def events(response):
    data = [frame.removeprefix("data: ") for frame in response.text.split("\n\n")[:-1]]
    return [item if item == "[DONE]" else json.loads(item) for item in data]


async def test_a_stream_ends_with_a_reason_then_usage_then_done(api, openai):
    reply = await api.post(PATH, json=question(openai, stream_options={"include_usage": True}))
    *deltas, finish, usage, done = events(reply)
    assert [delta["choices"][0]["delta"]["content"] for delta in deltas] == ["", "echo: ", "hi"]
    assert finish["choices"][0]["finish_reason"] == "stop"
    assert (usage["choices"], usage["usage"]["completion_tokens"], done) == ([], 2, "[DONE]")


async def test_usage_is_sent_only_when_asked_for(api, openai):
    openai.say(Script(["a"], ending="filter"))
    reply = await api.post(PATH, json=question(openai))
    assert "usage" not in reply.text
    assert events(reply)[-2]["choices"][0]["finish_reason"] == "content_filter"


async def test_a_whole_answer_respects_the_token_limit(api, openai):
    reply = await api.post(PATH, json=question(openai, stream=False, max_tokens=1))
    [choice] = reply.json()["choices"]
    assert (choice["message"]["content"], choice["finish_reason"]) == ("echo: ", "length")


async def test_an_error_is_a_status_at_first_and_an_object_later(api, openai):
    openai.say(Script([], ending="error"))
    assert (await api.post(PATH, json=question(openai))).status_code == 500
    openai.say(Script(["a"], ending="error", error="broke"))
    assert events(await api.post(PATH, json=question(openai)))[-1]["error"]["message"] == "broke"


async def test_images_reach_the_model(api, openai):
    link = "https://example.com/a.png"
    parts = [{"type": "text", "text": "see"}, image("data:image/png;base64,eA=="), image(link)]
    await api.post(PATH, json=question(openai, parts))
    [run] = openai.runs
    assert (run.query, run.files) == ("see", [File("image.png", b"x", "image/png"), link])


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"model": "another"}, 404),
        ({"messages": []}, 400),
        ({"temperature": 2.5}, 400),
        ({"max_tokens": "5"}, 400),
        ({"stream": False, "stream_options": {"include_usage": True}}, 400),
        ({"content": [image("data:application/pdf;base64,eA==")]}, 400),
        ({"content": [image("data:image/png;base64,*")]}, 400),
    ],
)
async def test_bad_requests_are_refused(api, openai, change, status):
    reply = await api.post(PATH, json=question(openai, **change))
    assert (reply.status_code, openai.runs) == (status, [])
    assert reply.json()["error"]["type"] == "invalid_request_error"


async def test_a_key_is_needed_unless_the_server_has_none(api, openai):
    del api.headers["Authorization"]
    assert (await api.get("/models")).json()["error"]["code"] == "invalid_api_key"
    openai.key = None
    assert (await api.get("/models")).json()["data"][0]["id"] == openai.model_name


async def test_a_disconnect_stops_the_model(api, openai):
    openai.say(Script(["a"], ending="stall"))
    async with api.stream("POST", PATH, json=question(openai)):
        assert not openai.runs[0].stopped
    await until(lambda: openai.runs[0].finished)
    assert openai.runs[0].stopped


async def post(openai, **fields):
    async with httpx.AsyncClient(verify=NO_TLS) as api:
        headers = {"Authorization": f"Bearer {openai.key}"}
        url = openai.base_url + PATH
        return await api.post(url, json=question(openai, **fields), headers=headers)


@pytest.mark.parametrize(
    ("variant", "change", "status", "words"),
    [
        ("reasoning", {"max_tokens": 5}, 400, '"max_tokens", "code": "unsupported_parameter"'),
        ("reasoning", {"temperature": 0}, 400, '"param": "temperature"'),
        ("reasoning", {"temperature": 1, "max_completion_tokens": 1}, 200, '"length"'),
        ("unverified", {}, 400, '"param": "stream"'),
        ("mistral", {"user": "a"}, 422, '"loc": ["body", "user"]'),
        ("gemini", {"other": 1}, 400, '[{"error": {"code": 400'),
        ("ollama", {"max_completion_tokens": 1}, 200, '"stop"'),
        ("ollama", {"content": [image("data:image/gif;base64,eA==")]}, 400, "invalid image"),
        ("llama.cpp", {"content": [image("data:image/png;base64,eA==")]}, 500, "image input"),
        ("llama.cpp", {"model": "another"}, 200, "[DONE]"),
        ("openrouter", {}, 200, ": OPENROUTER PROCESSING\n\n"),
    ],
)
async def test_each_variant_has_its_own_rules(variant, change, status, words):
    async with OpenAI(variant) as openai:
        reply = await post(openai, **change)
    assert reply.status_code == status and words in reply.text


async def test_ollama_serves_one_request_at_a_time():
    async with OpenAI("ollama") as openai:
        openai.say(Script(["a", "b"], pace=0.05))
        await asyncio.gather(post(openai), post(openai))
    first, second = openai.runs
    assert first.emitted[-1][0] <= second.emitted[0][0]
