import json
import ssl

import httpx
import pytest

from askrelay.sandbox.model import Replace, Script
from askrelay.sandbox.server import until
from askrelay.sandbox.yandex import Yandex

NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
PATH = "/foundationModels/v1/completion"


@pytest.fixture
async def yandex():
    async with Yandex(quota=1) as yandex:
        yield yandex


@pytest.fixture
async def api(yandex):
    headers = {"Authorization": f"Api-Key {yandex.key}"}
    async with httpx.AsyncClient(base_url=yandex.base_url, headers=headers, verify=NO_TLS) as api:
        yield api


def question(yandex, **options):
    return {
        "modelUri": yandex.model_uri,
        "completionOptions": {"stream": True} | options,
        "messages": [{"role": "user", "text": "hi"}],
    }


def frames(response):
    results = [json.loads(line)["result"] for line in response.content.split(b"\n")[:-1]]
    firsts = [result["alternatives"][0] for result in results]
    return [(a["message"]["text"], a["status"].removeprefix("ALTERNATIVE_STATUS_")) for a in firsts]


async def test_each_frame_holds_the_whole_answer(api, yandex):
    reply = await api.post(PATH, json=question(yandex))
    assert frames(reply) == [("echo: ", "PARTIAL"), ("echo: hi", "PARTIAL"), ("echo: hi", "FINAL")]


async def test_a_whole_answer_is_one_frame_and_counts_in_strings(api, yandex):
    api.headers["Authorization"] = f"Bearer {yandex.iam_token}"
    reply = await api.post(PATH, json=question(yandex, stream=False, maxTokens="1"))
    assert frames(reply) == [("echo: ", "TRUNCATED_FINAL")]
    assert reply.json()["result"]["usage"]["completionTokens"] == "1"


@pytest.mark.parametrize(
    ("script", "last"),
    [
        (Script(["rude", Replace("No.")], ending="filter"), ("No.", "CONTENT_FILTER")),
        (Script(["a"], ending="cut"), ("a", "PARTIAL")),
    ],
)
async def test_endings(api, yandex, script, last):
    yandex.say(script)
    assert frames(await api.post(PATH, json=question(yandex)))[-1] == last


@pytest.mark.parametrize(("chunks", "status"), [([], 500), (["a"], 200)])
async def test_an_error_sets_the_status_only_before_the_first_frame(api, yandex, chunks, status):
    yandex.say(Script(chunks, ending="error", error="broke"))
    reply = await api.post(PATH, json=question(yandex))
    error = json.loads(reply.content.split(b"\n")[-1])["error"]
    assert (reply.status_code, error["grpcCode"], error["message"]) == (status, 13, "broke")


@pytest.mark.parametrize(
    "change",
    [
        {"modelUri": "yandexgpt"},
        {"modelUri": "gpt://another/yandexgpt"},
        {"completionOptions": {"temperature": 1.1}},
        {"completionOptions": {"maxTokens": 0}},
        {"messages": []},
        {"messages": [{"role": "user", "content": "hi"}]},
        {"messages": [{"role": "user", "text": "long " * 30_000}]},
    ],
)
async def test_bad_requests_are_refused(api, yandex, change):
    reply = await api.post(PATH, json=question(yandex) | change)
    assert (reply.status_code, reply.json()["error"]["grpcCode"], yandex.runs) == (400, 3, [])


async def test_the_scheme_and_the_folder_must_fit_the_key(api, yandex):
    body = question(yandex)
    reply = await api.post(PATH, json=body, headers={"Authorization": f"Bearer {yandex.key}"})
    assert reply.status_code == 401
    reply = await api.post(PATH, json=body, headers={"x-folder-id": "another"})
    assert reply.status_code == 400
    assert yandex.folder in reply.text and "another" in reply.text


async def test_the_quota_counts_generations_until_their_client_leaves(api, yandex):
    yandex.say(Script(["a"], ending="stall"))
    async with api.stream("POST", PATH, json=question(yandex)):
        reply = await api.post(PATH, json=question(yandex))
        assert (reply.status_code, reply.json()["error"]["grpcCode"]) == (429, 8)
    await until(lambda: yandex.runs[0].finished)
    yandex.say("b")
    assert (await api.post(PATH, json=question(yandex))).status_code == 200


async def test_an_injected_failure_has_the_services_shape(api, yandex):
    yandex.fail("completion", 503)
    assert (await api.post(PATH, json=question(yandex))).json()["error"]["grpcCode"] == 14
