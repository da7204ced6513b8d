"""From a request to a run that is ready to play, or to the reason why there is none."""

from dataclasses import replace

from askrelay.sandbox.dify import annotations, conversations, files, inputs
from askrelay.sandbox.dify.apps import AGENT_MODES, CHAT_MODES, FLOW_MODES
from askrelay.sandbox.dify.errors import invalid, malformed, missing, unavailable
from askrelay.sandbox.dify.events import REPORTS
from askrelay.sandbox.dify.files import Attachment
from askrelay.sandbox.dify.report import Report
from askrelay.sandbox.dify.state import State
from askrelay.sandbox.dify.visits import UUID, Visit
from askrelay.sandbox.dify.workflows import Workflow
from askrelay.sandbox.model import Json, Refusal, Run, Script


def queued(dify: State, visit: Visit) -> bool:
    """A worker runs a streamed workflow, after the reply has opened with a ping."""
    return visit.app.mode in FLOW_MODES and visit.streaming and not dify.old


def version(dify: State, visit: Visit) -> str:
    """The version to run. Only a chatflow reads `workflow_id`: a workflow's is in the path."""
    app, named = visit.app, visit.request.match_info.get("version")
    if app.mode == "advanced-chat" and not dify.old:
        named = visit.body.get("workflow_id")
    if not named:
        return app.id if app.mode in FLOW_MODES else ""
    if named == app.draft or not UUID.fullmatch(str(named)):
        raise Refusal(400, "bad_request", f"Not the ID of a published workflow: {named}")
    if named not in (app.id, *app.versions):
        raise missing(f"Workflow not found with id: {named}")
    return named


def admit(dify: State, visit: Visit, route: str) -> None:
    """The checks that come before any reply, and so always give an HTTP error."""
    app, body, payload = visit.app, visit.body, f"{route.title()}RequestPayload"
    visit.user()
    visit.require(route)
    if not app.published:
        raise unavailable()
    if not isinstance(body.get("inputs"), dict):
        raise malformed(payload, "inputs", "Field required")
    if not isinstance(body.get("files"), list | None):
        raise malformed(payload, "files", "Input should be a valid list")
    if body.get("response_mode") not in (None, "blocking", "streaming"):
        raise malformed(payload, "response_mode", "Input should be 'blocking' or 'streaming'")
    if route != "workflow" and not isinstance(body.get("query", ""), str):
        raise malformed(payload, "query", "Input should be a valid string")
    if route == "chat":
        if "query" not in body:
            raise malformed(payload, "query", "Field required")
        visit.uuid(payload, "conversation_id")
    version(dify, visit)
    if _over_cap(dify, visit):
        raise invalid(
            "Too many requests. Please try again later. The current maximum "
            f"concurrent requests allowed for {app.id} is {app.max_active}."
        )
    if app.mode in AGENT_MODES and not visit.streaming:
        raise invalid("Agent Chat App does not support blocking mode")


def prepare(dify: State, visit: Visit) -> Report:
    """Check what the run is given, and ask the model for its script."""
    app, body = visit.app, visit.body
    chats, latest_flow = app.mode in CHAT_MODES, dify.latest and app.mode in FLOW_MODES
    query = "" if app.mode == "workflow" else body.get("query", "")
    if chats and not query:
        raise invalid("query is required")
    conversation = conversations.continued(dify, visit) if chats else None
    if app.rejects:
        raise invalid(f"{app.rejects} in input form")
    if app.fault:
        raise invalid(app.fault)
    values = inputs.check(app, body["inputs"])
    beside, by_input = _attachments(dify, visit, values)
    attached = beside + [attachment for group in by_input.values() for attachment in group]
    files.check_reachable(attached, dify.unreachable)
    if latest_flow:
        files.check_types(attached)
    prompt = inputs.render(app, values, unset="" if latest_flow else "None")
    run = Run(
        prompt="\n".join(filter(None, (prompt, query))),
        body=body,
        headers=visit.request.headers,
        user=visit.user(),
        inputs=values,
        query=query,
        files=[attachment.file for attachment in attached],
        version=version(dify, visit),
    )
    mismatch = inputs.mismatch(app, values) if latest_flow else ""
    if chats:
        conversations.join(dify, visit, conversation, run)
    annotation = annotations.match(app, query)
    if annotation:
        annotation.hit_count += 1
        # The model is not asked, so `dify.runs` does not list it.
        script, mismatch = Script([annotation.answer], annotation=True), ""
    else:
        script = Script([], ending="error", error=mismatch) if mismatch else dify.begin(run)
    if chats and script.annotation:
        script = _as_annotation(script, whole=app.mode in FLOW_MODES)
    origin = dify.files_url
    listed = [attachment.listing(origin) for attachment in beside]
    report = REPORTS[app.mode](
        app, run, script, dify.old, listed, latest=dify.latest, origin=origin
    )
    if annotation:
        report.annotation_id = annotation.id
    if isinstance(report, Workflow):
        report.file_inputs = _shown(by_input, values, origin)
        report.fails_at_start = bool(mismatch)
        report.aborts = dify.latest and not dify.clean_stops
    dify.by_task[app, run.task] = run
    if app.mode != "workflow":
        dify.by_message[run.id] = report
    return report


def _over_cap(dify: State, visit: Visit) -> bool:
    app = visit.app
    # In 1.15 a streamed workflow needs two places, and gives both back at once.
    if dify.latest and queued(dify, visit):
        return app.max_active == 1
    return 0 < app.max_active <= dify.active[app]


def _attachments(
    dify: State, visit: Visit, values: Json
) -> tuple[list[Attachment], dict[str, list[Attachment]]]:
    """The files sent beside the inputs, and those sent in each input."""
    app, own = visit.app, dify.owned[visit.app, visit.user()]
    rules = {"number_limits": 3} | app.upload_rules(latest=dify.latest)
    # Only the top-level switch counts. Without it, files are dropped without a word.
    beside = files.attach(visit.body.get("files") or [], rules, own) if rules.get("enabled") else []
    by_input = {
        spec["variable"]: files.attach([value] if kind == "file" else value, spec, own)
        for kind, spec in app.variables
        if kind in inputs.FILE_KINDS and (value := values[spec["variable"]])
    }
    return beside, by_input


def _shown(by_input: dict[str, list[Attachment]], values: Json, origin: str) -> Json:
    shown: Json = {}
    for name, group in by_input.items():
        variables = [files.as_variable(attachment.listing(origin)) for attachment in group]
        shown[name] = variables if isinstance(values[name], list) else next(iter(variables), None)
    return shown


def _as_annotation(script: Script, *, whole: bool) -> Script:
    """A stored reply is only text. A chatflow sends it whole, and other apps by the character."""
    text = "".join(chunk for chunk in script.chunks if isinstance(chunk, str))
    return replace(script, chunks=[text] if whole else list(text))
