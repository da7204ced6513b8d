"""The OpenAI-compatible backend against each server's ways."""

import asyncio
import json
from contextlib import asynccontextmanager
from dataclasses import replace

import httpx
import pytest
from rich.console import Console

from adapters.http import new_client
from adapters.openai.backend import OpenAIBackend
from adapters.openai.plugin import OpenAIApp, openai_url
from adapters.template import Template
from askrelay.ask import ask as ask_in_a_terminal
from askrelay.backends import build_app
from askrelay.checks.openai import check
from askrelay.config.config import Config
from askrelay.config.schema import Settings
from askrelay.doctor import doctor
from askrelay.sandbox import model
from askrelay.sandbox.model import Reasoning, Script
from askrelay.sandbox.openai import VARIANTS, OpenAI, Variant
from bot.errors import (
    BackendError,
    BadKey,
    BadRequest,
    Busy,
    GenerationFailed,
    Misconfigured,
    OutOfQuota,
    Unreachable,
)
from bot.records.backend import Delta, File, Replace, Request, Upload
from bot.records.form import Form
from tests.world import image

HI = Request("ada", {"query": "hi"})


def configured(server, path=None, key=None, limits=None, **settings):
    url = server.base_url if path is None else server.url + path
    app = {"backend": "openai", "api_key_env": "KEY", "base_url": url, "model": server.model_name}
    settings = Settings(apps={"a": app | settings}, limits=limits or {})
    return Config({"KEY": key or server.key}, settings, None)


@asynccontextmanager
async def serving(variant, **settings):
    async with OpenAI(variant) as server, new_client() as client:
        yield server, build_app("a", configured(server, **settings), client).backend


def replying(handler, url="http://127.0.0.1/v1", **settings):
    client = httpx.AsyncClient(transport=httpx.MockTransport(handler))
    return OpenAIBackend(client, url, "key", "m", Template(Form(), "hi"), **settings)


def reply(*chunks, status=200, kind="application/json"):
    async def content():
        for chunk in chunks:
            yield (chunk if isinstance(chunk, str) else json.dumps(chunk)).encode()

    return lambda _: httpx.Response(status, headers={"content-type": kind}, content=content())


def stream(*events):
    frames = (f"data: {json.dumps(event)}\n\n" for event in events)
    return reply(*frames, "data: [DONE]\n\n", kind="text/event-stream")


def said(text, reason=None, part="delta"):
    return {"choices": [{part: {"content": text}, "finish_reason": reason}]}


async def ask(backend, request=HI):
    text = ""
    *events, finished = [event async for event in backend.generate(request)]
    for event in events:
        text = event.text if isinstance(event, Replace) else text + event.text
    return text, finished.reason


async def levels(backend):
    return [finding.level async for finding in check(backend)]


@pytest.mark.parametrize("blocking", [False, True])
@pytest.mark.parametrize("variant", VARIANTS)
async def test_every_server_works_with_no_setting_and_is_learnt_once(variant, blocking):
    async with serving(variant, max_tokens=3, temperature=0.2, blocking=blocking) as (server, it):
        await it.describe()
        assert "FAIL" not in await levels(it)
        assert not server.runs
        server.say(Script([Reasoning("hm"), "one ", "two ", "three"]))
        assert await ask(it) == ("one two ", "length")
        server.calls.clear()
        assert await ask(it) == ("one two ", "length")
        [call] = server.calls
        assert call.body.get("user") == (None if variant in ("mistral", "gemini") else "ada")
        assert ("temperature" in call.body) == (variant not in ("reasoning", "unverified"))
        assert (await it.describe()).streams == (not blocking and variant != "unverified")


async def test_questions_at_once_all_learn_and_the_log_says_it_once(caplog):
    async with serving("reasoning", max_tokens=9) as (_, it):
        assert set(await asyncio.gather(*(ask(it) for _ in range(5)))) == {("echo: hi", "complete")}
    assert caplog.text.count("max_completion_tokens") == 1


async def test_a_misread_refusal_is_not_remembered():
    bodies = []

    def refuse(request):
        bodies.append(json.loads(request.content))
        return reply({"error": {"message": "Unexpected role 'user'"}}, status=400)(request)

    it = replying(refuse)
    for _ in range(2):
        with pytest.raises(BadRequest):
            await ask(it)
    assert ["user" in body for body in bodies] == [True, False, True, False]


async def test_the_limit_is_never_dropped():
    variant = Variant(unsupported=("max_tokens", "max_completion_tokens"))
    async with serving(variant, max_tokens=9) as (server, it):
        with pytest.raises(BadRequest):
            await ask(it)
        assert (len(server.calls), server.runs) == (2, [])


@pytest.mark.parametrize("instead", [[model.Replace("Not this.")], []])
async def test_yandexs_filter_takes_the_text_back(instead):
    async with serving("yandex") as (server, it):
        server.say(Script(["blocked ", *instead], ending="filter"))
        assert await ask(it) == ("Not this." if instead else "", "filter")


async def test_another_filter_leaves_the_text():
    assert await ask(replying(stream(said("a"), said("", "content_filter")))) == ("a", "filter")


async def test_keep_alives_hold_off_the_stall_limit(capsys):
    async with OpenAI("deepseek") as server:
        server.keep_alive_seconds = 0.05
        server.say(Script(["late"], wait=1.3))
        assert await ask_in_a_terminal(configured(server, limits={"stall_seconds": 1}), ["hi"], [])
    assert capsys.readouterr().out == "late\n"


@pytest.mark.parametrize("ping", [": hi\n\n", ": hi\n", ":\r\n\r\n", "\n"])
async def test_each_keep_alive_is_a_sign_of_life(ping):
    end = f"data: {json.dumps(said('a', 'stop'))}\n\n"
    it = replying(reply(ping, ping, end, kind="text/event-stream"))
    assert [event async for event in it.generate(HI)][:-1] == [Delta(""), Delta(""), Delta("a")]


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
async def test_a_stream_may_be_cut_anywhere(newline):
    wire = (
        ': a\n\ndata: {"choices":\n: b\ndata: [{"delta":{"content":"x"}}]}\n\n: c\ndata: [DONE]\n\n'
    )
    wire = wire.replace("\n", newline)
    for chunks in (wire, *((wire[:at], wire[at:]) for at in range(1, len(wire)))):
        assert await ask(replying(reply(*chunks, kind="text/event-stream"))) == ("x", "complete")


@pytest.mark.parametrize("kind", ["application/json", "text/html"])
async def test_json_for_a_stream_is_an_answer(kind):
    it = replying(reply("\n", "\n", said("whole", part="message"), kind=kind))
    assert await ask(it) == ("whole", "complete")


@pytest.mark.parametrize("body", [{}, {"status": "ok"}, {"choices": []}, "OK"])
async def test_other_replies_are_no_answers(body):
    with pytest.raises(GenerationFailed):
        await ask(replying(reply(body)))


@pytest.mark.parametrize("variant", ["openai", "mistral", "ollama", "openrouter"])
async def test_a_failure_in_mid_stream_is_never_a_whole_answer(variant):
    async with serving(variant) as (server, it):
        server.say(Script(["half"], ending="error"))
        with pytest.raises(BackendError):
            await ask(it)


@pytest.mark.parametrize(
    ("last", "error"),
    [
        (said("", "tool_calls"), GenerationFailed),
        (said("", "insufficient_system_resource"), GenerationFailed),
        ({"error": {"code": 402, "message": "x"}}, OutOfQuota),
        ({"error": {"code": "429", "message": "x"}}, Busy),
        ({"error": {"type": "invalid_request_error", "message": "x"}}, BadRequest),
        ({"error": "x"}, Unreachable),
        ({"choices": [{"error": {"code": 400, "message": "x"}}]}, BadRequest),
        ({"object": "error", "message": "x", "code": 400}, BadRequest),
        ([{"error": {"code": 429, "message": "x"}}], Busy),
    ],
)
async def test_bad_endings_keep_their_meaning(last, error):
    with pytest.raises(BackendError) as failure:
        await ask(replying(stream(said("half"), last, said("", "stop"))))
    assert failure.type is error


@pytest.mark.parametrize(
    ("status", "error", "kind", "words"),
    [
        (402, {"message": "Insufficient Balance"}, OutOfQuota, "quota"),
        (429, {"type": "insufficient_quota"}, OutOfQuota, "quota"),
        (429, {"message": "Request too large for m"}, BadRequest, "too long"),
        (403, {"message": "Your input was flagged"}, BadRequest, "content filter"),
        (403, {"message": "No", "metadata": {"flagged_input": "x"}}, BadRequest, "content filter"),
        (400, {"code": "content_filter"}, BadRequest, "content filter"),
        (403, {"message": "Forbidden"}, BadKey, "key"),
        (404, {"message": 'model "m" not found, try pulling it first'}, Misconfigured, "its model"),
        (400, {"message": "max_tokens is too large", "param": "max_tokens"}, BadRequest, "long"),
        (400, {"message": "temperature must be below 1"}, Misconfigured, "temperature"),
        (500, {"message": "model requires more system memory"}, Misconfigured, "does not fit"),
        (501, {"message": "Not implemented"}, Misconfigured, "address"),
    ],
)
async def test_what_cannot_succeed_is_named_and_is_no_passing_fault(status, error, kind, words):
    with pytest.raises(kind, match=words):
        await ask(replying(reply({"error": error}, status=status), max_tokens=9))


async def test_a_quoted_prompt_stays_out_of_the_log():
    problem = {"loc": ["body", "messages"], "msg": "Bad", "input": "secret"}
    for message in ({"detail": [problem]}, str([problem])):
        with pytest.raises(BadRequest) as failure:
            await ask(replying(reply({"message": message}, status=422)))
        assert "Bad" in failure.value.detail and "secret" not in failure.value.explained


async def test_geminis_400_is_a_bad_key():
    async with serving("gemini", key="wrong") as (_, it):
        with pytest.raises(BadKey):
            await it.describe()


async def test_an_image_for_a_blind_model_is_no_passing_fault():
    async with serving("llama.cpp", images=1) as (_, it):
        upload = Upload("", "image", file=File("a.png", image().content, "image/png"))
        with pytest.raises(Misconfigured, match="cannot see images"):
            await ask(it, replace(HI, files=(upload,)))


async def test_a_gif_reaches_ollama_as_a_jpeg(tmp_path, capsys):
    (gif := tmp_path / "cat.gif").write_bytes(image(format="GIF").content)
    async with OpenAI("ollama") as server:
        assert await ask_in_a_terminal(configured(server, images=1), ["hi"], [gif])
    assert [file.mime for file in server.runs[0].files] == ["image/jpeg"]
    assert "cat.gif was converted to JPEG from GIF." in capsys.readouterr().err


def test_ollamas_port_takes_one_at_a_time_unless_told():
    def cap(url, **more):
        return OpenAIApp(backend="openai", model="m", base_url=url, **more).concurrent_answers

    assert (cap("http://a:11434/v1"), cap("http://a:8000")) == (1, None)
    assert cap("http://a:11434", concurrent_answers=4) == 4


@pytest.mark.parametrize("listed_as", ["{}", None])
@pytest.mark.parametrize(
    ("typed", "real", "web_app"),
    [
        ("", "/v1", False),
        ("/api", "/api/v1", False),
        ("/openai/", "/openai/v1", True),
        ("/chat/completions", "/v1", True),
        ("/chat/completions", "", False),
        ("/openai", "/openai", True),
        ("/api/chat/completions", "/api", True),
    ],
)
async def test_the_address_is_found_with_or_without_v1(typed, real, web_app, listed_as):
    variant = Variant(real, listed_as=listed_as, web_app=web_app)
    async with serving(variant, path=typed) as (_, it):
        unmet = replace(it)
        await it.describe()
        assert await levels(it) == ["ok" if listed_as else "note"]
        assert await ask(it) == await ask(unmet) == ("echo: hi", "complete")


def test_azures_version_is_the_only_query_kept():
    url = "https://a.io/openai/deployments/d"
    assert openai_url("", f"{url}/chat/completions?api-version=1-b") == f"{url}?api-version=1-b"


@pytest.mark.parametrize(
    ("variant", "settings", "words"),
    [
        ("openai", {"path": "/wrong"}, "HTTP 404"),
        ("open-webui", {"path": ""}, "web page"),
        ("ollama", {"model": "sandbox-mni"}, "such as sandbox-mini:latest"),
        ("azure", {"key": "wrong"}, "key was refused"),
    ],
)
async def test_doctor_fails_what_run_still_tries(variant, settings, words, tmp_path):
    async with OpenAI(variant) as server, new_client() as client:
        config, console = configured(server, **settings), Console(record=True)
        config = replace(config, folder=tmp_path)
        await build_app("a", config, client).backend.describe()
        await doctor(config, console)
    [line] = [it for it in console.export_text().splitlines() if it.startswith("FAIL App")]
    assert words in line and not server.runs


@pytest.mark.parametrize(
    "answer",
    [
        reply({"status": "ok"}),
        reply("<html>Bad Request</html>", status=400, kind="text/html"),
        reply("Client sent an HTTP request to an HTTPS server.", status=400, kind="text/plain"),
    ],
)
async def test_doctor_fails_other_services(answer):
    with pytest.raises(Misconfigured):
        await levels(replying(answer))


async def test_doctor_and_a_server_with_no_models():
    assert await levels(replying(reply({"object": "list", "data": None}))) == ["FAIL"]
