"""The Dify stand-in is sent what a real 1.15.0 was sent, and must reply as that server did."""

import json
import re
from dataclasses import replace
from itertools import groupby

import httpx
import pytest

from askrelay.sandbox.chat import File
from askrelay.sandbox.dify import (
    App,
    Dify,
    checkbox,
    file,
    file_list,
    number,
    paragraph,
    select,
    text,
    uploads,
)
from askrelay.sandbox.model import Made, Pause, Reasoning, Replace, Script, Step
from askrelay.sandbox.server import until
from tests.recordings import load
from tests.sandbox.test_dify_recordings import NO_TLS, UUID, parse

pytestmark = pytest.mark.reference

# Routes that the stand-in does not serve, because the bot does not call them.
LEFT_OUT = {
    "annotation management": r"/v1/apps/annotation",
    "conversation variables": r"/v1/conversations/.*/variables",
    "renaming": r"/v1/conversations/.*/name",
    "file preview": r"/v1/files/.*/preview",
    "tool icons": r"/v1/meta",
    "a run's details": r"/v1/workflows/run/",
}
# Their graphs send text before or between nodes, which a script cannot: all else is compared.
NODES_LEFT_OUT = {"chatflow_files", "chatflow_text_held_back"}

ID = re.compile(rf"{UUID.pattern}|(?<=human_input/)\w+")
PICTURE = Made(File("a.png", b"png", "image/png"))
REPORT = Made(File("a.pdf", b"pdf", "application/pdf"))
SOUND = Made(File("a.wav", b"wav", "audio/x-wav"))
REVIEW = Pause("Approve this?\n\necho: draft", {"comment": ""})
FETCH = Step("fetch", "http-request")
FLOW, WORKFLOW = {"mode": "advanced-chat"}, {"mode": "workflow", "file_upload": {}}
NAMED = {"form": [text("name", max_length=48)], "follow_ups": ["What next?"]}
IMAGES = {name: rule for name, rule in uploads().items() if name != "image"}
SCHEMA = {"properties": {"a": {"type": "number"}}, "required": ["a"], "type": "object"}
CONFIG = {"label": "Cfg", "variable": "cfg", "required": False, "json_schema": SCHEMA}
GREETING = {"opening_statement": "Hello {{name}}", "suggested_questions": ["Start"]}
SPEECH = {"tts": True, "transcript": "hello"}
APPS = {
    "agent": {"mode": "agent-chat"},
    "chat": {"mode": "chat", **SPEECH, "file_upload": uploads(), **NAMED, **GREETING},
    "chatflow": {"file_upload": IMAGES, **FLOW, **NAMED, **GREETING},
    "chatflowheld": {"streams": False, **FLOW, **NAMED},
    "wffiles": {
        **WORKFLOW,
        "form": [
            file("doc"),
            file_list("pics", required=False, allowed_file_types=["image"]),
            paragraph("query", required=False),
        ],
    },
    "wfform": {
        **WORKFLOW,
        "form": [
            paragraph("query"),
            select("tone", required=False, options=["Formal", "Casual"]),
            number("n", required=False),
            checkbox("brief", required=False),
            text("note", required=False, max_length=48),
            {"json_object": CONFIG},
        ],
    },
    "wflegacy": {**WORKFLOW, "file_upload": {"image": uploads()["image"]}},
    "wflimited": {**WORKFLOW, "max_active": 1},
}
# For the other apps, by the start of their names.
MODES = {"chatflow": FLOW, "chat": {"mode": "chat"}, "wf": WORKFLOW, "": {}}
# What an app does before its model speaks.
STEPS = {
    "chatflow": [Step("keep", "assigner")],
    "wffiles": [Step("read", "document-extractor")],
    "wfout": [FETCH, FETCH],
}
WORDS = ["one ", "two"]
SCRIPTS = {
    "chat_annotation_reply": Script(WORDS, annotation=True),
    "chat_model_image": Script([PICTURE, *WORDS]),
    "agent_tool": Script(["Let me check. ", Step("current_time"), *WORDS]),
    "agent_knowledge": Script(["Let me check. ", Step("dataset"), *WORDS]),
    "agent_file": Script(["Let me check. ", Step("tts"), SOUND, *WORDS]),
    "chatflow_annotation_reply": Script(WORDS, annotation=True),
    "chatflow_moderation_input": Script(WORDS, annotation=True, ending="filter"),
    "chatflow_moderation_output": Script([*WORDS, Replace("Output withheld.")]),
    "chatflow_files": Script(["Here: ", PICTURE, " and ", REPORT]),
}
APP_SCRIPTS = {
    "human": Script([Step("llm"), REVIEW, *WORDS]),
    "reasoning": Script([Reasoning("private"), *WORDS]),
    "kb": Script(WORDS, sources=["shipping.txt", "refunds.md"]),
    "out": Script([*WORDS, PICTURE, REPORT]),
}
# Who stops a run once it has spoken.
STOPPED_BY = {
    **dict.fromkeys(("chat_stopped", "agent_stopped", "chatflow_stopped"), "alice"),
    **dict.fromkeys(("workflow_stopped", "workflow_stopped_as_failed"), "alice"),
    "chatflow_stop_by_other": "bob",
}
LEFT_EARLY = {"chat_disconnected", "chatflow_disconnected"}
# Recordings that need earlier ones to have happened, beyond those whose IDs they use.
AFTER = {
    "chat_app_feedbacks": ["chat_feedback"],
    "chat_app_feedbacks_after_delete": ["chat_feedback", "chat_delete"],
    "chat_conversations": ["chat_first", "chat_no_auto_name"],
    "chat_delete_again": ["chat_delete"],
    "chat_deleted_conversation": ["chat_delete"],
    "chat_feedback_after_delete": ["chat_feedback", "chat_delete"],
    "chat_messages": ["chat_feedback", "chat_changed_inputs"],
    "chat_messages_page": ["chat_second"],
    "chat_messages_after_stop_and_fail": [
        "chat_fail_turn",
        "chat_midfail",
        "chat_after_stop_and_fail",
    ],
    "chatflow_messages_after_stop_and_fail": [
        "chatflow_fail_turn",
        "chatflow_midfail",
        "chatflow_after_stop_and_fail",
    ],
    "chatflow_human_events_after_finish": ["chatflow_human_resume"],
    "chatflow_human_messages": ["chatflow_human_resume"],
    "workflow_human_events_after_finish": ["workflow_human_resume"],
    "workflow_human_submit_again": ["workflow_human_submit"],
}
# Fields whose values must be the same too, not only their presence.
EXACT = {"event", "code", "status", "error", "mode", "result", "type", "TYPE", "node_type"}
EXACT |= {"reason", "transfer_method", "belongs_to", "extension", "limit", "exceptions_count"}
EXACT |= {"rendered_content", "action_id", "button_style", "variable", "position"}
# Fields whose keys are the app author's or a tool's: only whether they are null or empty counts.
FREE = {"outputs", "process_data", "tool_labels", "execution_metadata"}
# Settings that the stand-in's apps do not have, or have only as the console saves them.
UNSET = {"retriever_resource", "autoPlay"}


def shape(value, key=None):
    """A reply with each value that varies from run to run reduced to its emptiness, or nothing."""
    if isinstance(value, dict):
        if "node_type" in value and "inputs_truncated" in value:
            value = {k: None if k in FREE | {"inputs"} else v for k, v in value.items()}
        if value.get("node_type") == FETCH.kind:
            value = value | {"files": None}
        if key in FREE and "answer" not in value:
            return bool(value)
        skipped = UNSET | ({"default"} if "options" in value else set())
        return {k: shape(v, k) for k, v in value.items() if k not in skipped}
    if isinstance(value, list):
        if key == "from_variable_selector":
            return ...
        return [item for item, _ in groupby(shape(item, key) for item in value)]
    if key == "message":
        return UUID.sub("ID", value)[:17]
    if key == "form_content":
        # A snapshot has the template, of which the stand-in knows only the model's part.
        return value.removeprefix("Approve this?\n\n")
    if key == "url":
        return re.sub(r"=[^&]*", "", UUID.sub("ID", re.sub(r"^http://[^/]+", "ORIGIN", value)))
    if key in ("thought", "observation", "tool", "tool_input", "form_token", "finished_at"):
        return bool(value)
    if key == "answer" and not value:
        return ""
    return value if key in EXACT or isinstance(value, bool) else ...


def outline(name, events):
    """The events' shapes, without what depends on the model's speed and its chunks."""
    events = events[:1] + [event for event in events[1:] if event["event"] != b"event: ping"]
    if name in NODES_LEFT_OUT:
        events = [event for event in events if not str(event["event"]).startswith("node_")]
    if name.startswith("chatflow"):
        # The recorded app's answer goes on after the model's closing empty deltas.
        events = [e | {"answer": "text"} if e.get("event") == "message" else e for e in events]
    return shape(events)


def identifiers(value, key=None):
    """Each ID in a reply, after the name of its field."""
    if isinstance(value, dict):
        return [pair for k, v in value.items() for pair in identifiers(v, k)]
    if isinstance(value, list):
        return [pair for item in value for pair in identifiers(item, key)]
    named = ("conversation_id", "message_id", "task_id", "workflow_run_id", "form_token", "id")
    return [(key, value)] if key in named and value else []


class Replay:
    """Plays recordings against a stand-in, with its own IDs in place of the recorded ones."""

    def __init__(self, recordings, dify, client):
        self.recordings, self.dify, self.client = recordings, dify, client
        self.keys, self.ids = {}, {}
        dify.stop_lag = 0

    def headers(self, app):
        if app not in self.keys:
            usual = next(mode for start, mode in MODES.items() if app.startswith(start))
            self.keys[app] = self.dify.add(App(app, **APPS.get(app, usual)))
        return {"Authorization": f"Bearer {self.keys[app]}"}

    def script(self, recording):
        name, app, asked = recording.name, recording.app, json.dumps(recording.request)
        known = [script for end, script in APP_SCRIPTS.items() if app.endswith(end)]
        if "@fail" in asked:
            script = Script([], ending="error", error="the fake model is down")
        elif "@midfail" in asked:
            script = Script(WORDS, ending="error", error="the fake model broke off")
        elif name in STOPPED_BY:
            script = Script(WORDS, ending="stall")
        elif name in LEFT_EARLY:
            script = Script(WORDS * 2, pace=0.03)
        else:
            script = SCRIPTS.get(name) or (known[0] if known and "no_hit" not in name else None)
        script = script or Script(WORDS)
        if app not in STEPS:
            return script
        return replace(script, chunks=[*STEPS[app], *(script.chunks or [Step("llm")])])

    async def supply(self, recorded, recording):
        """Bring about the run or the upload that an ID came from."""
        for other in self.recordings.values():
            creates = other.path in ("/v1/chat-messages", "/v1/workflows/run", "/v1/files/upload")
            if creates and recorded.encode() in other.body and recorded not in str(other.request):
                await self.play(other.name)
                return
        # What gave it out was not recorded.
        headers, sent = self.headers(recording.app), json.dumps(recording.request)
        if kind := re.search(rf'"type": "(\w+)"[^}}]*"upload_file_id": "{recorded}', sent):
            part = ("a.png", b"x", "image/png") if kind[1] == "image" else ("a.txt", b"x", "a/b")
            form = {"data": {"user": "alice"}, "files": {"file": part}}
            reply = await self.client.post("/v1/files/upload", headers=headers, **form)
            self.ids[recorded] = reply.json()["id"]
        elif "unknown" not in recording.name:
            self.dify.say("An earlier answer.")
            turn = {"inputs": {"name": "Ada"}, "query": "base", "user": "alice"}
            reply = await self.client.post("/v1/chat-messages", headers=headers, json=turn)
            field = "conversation_id" if "conversation_id" in sent else "message_id"
            self.ids[recorded] = reply.json()[field]

    async def request(self, recording):
        name, dify = recording.name, self.dify
        if not recording.app:
            link = dify.sign((SOUND if ".wav" in recording.path else PICTURE).file)
            signed = "?" in recording.path
            dify.file_seconds = 0 if "expired" in name else 300
            return self.client.build_request("GET", link if signed else link.partition("?")[0])
        sent = json.dumps([recording.path, recording.request])
        for recorded in ID.findall(sent):
            if recorded not in self.ids:
                await self.supply(recorded, recording)
        path, body = json.loads(ID.sub(lambda id: self.ids.get(id[0], id[0]), sent))
        dify.say(self.script(recording))
        dify.clean_stops = name == "workflow_stopped"
        dify.files_url = dify.url if name.endswith("absolute") else ""
        arguments = {"json": body}
        if path.endswith("/upload"):
            arguments = {"data": body["data"], "files": {"file": ("a.png", b"x", "image/png")}}
        elif path.endswith("/audio-to-text"):
            filename, _, mime = body["files"]["file"]
            arguments = {"data": body["data"], "files": {"file": (filename, b"x", mime)}}
        headers = self.headers(recording.app)
        return self.client.build_request(recording.method, path, headers=headers, **arguments)

    async def interfere(self, recording, body):
        """Do what was done while the recorded stream was open. True if that has now been done."""
        if recording.name.endswith("_resume"):
            await self.play(recording.name.replace("_resume", "_submit"))
        elif user := STOPPED_BY.get(recording.name):
            if WORDS[-1].encode() not in body:
                return False
            route = "workflows/tasks" if recording.app == "wf" else "chat-messages"
            path = f"/v1/{route}/{self.dify.runs[-1].task}/stop"
            await self.client.post(path, headers=self.headers(recording.app), json={"user": user})
        return True

    async def play(self, name):
        for earlier in AFTER.get(name, []):
            await self.play(earlier)
        recording = self.recordings[name]
        response = await self.client.send(await self.request(recording), stream=True)
        body, done = b"", False
        chunks = response.aiter_bytes()
        async for chunk in chunks:
            body += chunk
            done = done or await self.interfere(recording, body)
            if name in LEFT_EARLY and WORDS[0].encode() in body:
                break
        await chunks.aclose()
        await response.aclose()
        await until(lambda: all(run.finished or run.paused for run in self.dify.runs))
        if response.status_code == 204:
            return response, [], []
        got = parse(response.headers["content-type"], body)
        expected = parse(recording.headers["content-type"], recording.body)
        own = dict(reversed(identifiers(got)))
        for key, recorded in dict(reversed(identifiers(expected))).items():
            self.ids.setdefault(recorded, own.get(key))
        return response, got, expected


async def test_every_recording_of_a_served_route_is_matched(reference):
    recordings = load(reference, "1.15")
    unserved = re.compile("|".join(LEFT_OUT.values()))
    names = [name for name, recording in recordings.items() if not unserved.match(recording.path)]
    assert len(names) > 150
    for name in names:
        async with Dify() as dify, httpx.AsyncClient(base_url=dify.url, verify=NO_TLS) as client:
            response, got, expected = await Replay(recordings, dify, client).play(name)
        recording = recordings[name]
        assert response.status_code == recording.status, name
        for header in ("content-type", "x-version"):
            assert response.headers[header] == recording.headers[header], name
        assert outline(name, got) == outline(name, expected), name
