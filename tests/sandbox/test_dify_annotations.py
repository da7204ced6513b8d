"""Annotations in the Dify stand-in: keeping them, and answering from them."""

import pytest

from askrelay.sandbox.dify import Annotation
from tests.recordings import load
from tests.sandbox import test_dify
from tests.sandbox.test_dify import events
from tests.sandbox.test_dify_chat import CHAT, run, turn
from tests.sandbox.test_dify_recordings import UUID, parse
from tests.sandbox.test_dify_recordings_1_15 import outline

dify, api = test_dify.dify, test_dify.api

ANNOTATIONS = "/apps/annotations"


@pytest.mark.reference
@pytest.mark.parametrize(("mode", "app"), [("chat", "chat"), ("advanced-chat", "chatflow")])
async def test_the_recorded_session_is_matched(reference, api, dify, mode, app):
    dify.default.mode, dify.default.annotation_reply = mode, True
    recordings, kept = load(reference, "1.15"), dify.default.annotations
    later = [f"annotation_{step}" for step in ("create_duplicate", "list", "update", "delete")]
    for name in ("annotation_create", f"{app}_annotation_reply", *later):
        recording = recordings[name]
        path = UUID.sub(lambda _: kept[-1].id, recording.path.removeprefix("/v1"))
        response = await api.request(recording.method, path, json=recording.request)
        kind = recording.headers["content-type"]
        assert (response.status_code, response.headers["content-type"]) == (recording.status, kind)
        if recording.body:
            got, expected = parse(kind, response.content), parse(kind, recording.body)
            assert outline(name, got) == outline(name, expected), name
    assert [(each.answer, each.hit_count) for each in kept] == [("Second floor.", 1)]


@pytest.mark.parametrize("mode", ["chat", "agent-chat", "advanced-chat"])
async def test_a_hit_costs_nothing_and_only_a_chatflow_leaves_it_unmarked(api, dify, mode):
    annotation = Annotation("Where?", "Upstairs.")
    dify.default.mode, dify.default.annotation_reply = mode, True
    dify.default.annotations.append(annotation)
    switch = (await api.get("/parameters")).json()["annotation_reply"]
    assert switch == {"enabled": mode != "advanced-chat"}  # A chatflow's always reads as off.
    heard = events(await api.post(CHAT, json=turn(" where?\n")))
    [notes] = [event["metadata"] for event in heard if event["event"] == "message_end"]
    assert "".join(event.get("answer", "") for event in heard) == "Upstairs."
    mark = None if mode == "advanced-chat" else annotation.id
    assert notes.get("annotation_reply", {}).get("id") == mark
    assert (notes["usage"]["total_tokens"], annotation.hit_count, dify.runs) == (0, 1, [])


@pytest.mark.parametrize(
    ("mode", "on", "query"),
    [("chat", False, "hi"), ("completion", True, "hi"), ("chat", True, "hi there")],
)
async def test_otherwise_the_model_answers(api, dify, mode, on, query):
    dify.default.mode, dify.default.annotation_reply = mode, on
    await api.post(ANNOTATIONS, json={"question": "hi", "answer": "Hello."})
    await run(api, dify, query=query)
    assert (len(dify.runs), dify.default.annotations[0].hit_count) == (1, 0)


async def test_the_list_is_searched_and_paged_newest_first(api, dify):
    dify.default.annotations += [Annotation(f"Q{n}", "odd" if n % 2 else "-") for n in range(120)]

    async def read(**query):
        page = (await api.get(ANNOTATIONS, params=query)).json()
        return [row["question"] for row in page["data"]], page["total"], page["has_more"]

    assert await read(keyword="ODD", limit=2, page=2) == (["Q115", "Q113"], 60, True)
    assert await read(keyword="q119") == (["Q119"], 1, False)
    assert len((await read(limit=101))[0]) == 100


async def test_a_bad_body_and_a_missing_annotation_are_refused(api, dify):
    gone, body = f"{ANNOTATIONS}/{dify.default.id}", {"question": "q", "answer": "a"}
    assert (await api.post(ANNOTATIONS, json={"question": "q"})).status_code == 400
    for response in (await api.put(gone, json=body), await api.delete(gone)):
        assert (response.status_code, response.json()["code"]) == (404, "not_found")
    dify.fail("create_annotation", 500)
    assert (await api.post(ANNOTATIONS, json=body)).status_code == 500
    assert dify.default.annotations == []
