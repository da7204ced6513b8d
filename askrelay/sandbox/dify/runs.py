"""The routes that start a run, stop it, and take it up again after a pause."""

from functools import partial

from aiohttp import web

from askrelay.sandbox.dify import admission
from askrelay.sandbox.dify.apps import FLOW_MODES
from askrelay.sandbox.dify.errors import malformed, missing, wrong_route
from askrelay.sandbox.dify.events import PING, Broadcast, finished, opened
from askrelay.sandbox.dify.forms import Form
from askrelay.sandbox.dify.report import frames
from askrelay.sandbox.dify.state import State
from askrelay.sandbox.dify.visits import Visit, reply
from askrelay.sandbox.dify.workflows import NO_FINAL_EVENT, Workflow, stillborn
from askrelay.sandbox.model import (
    Aside,
    Json,
    Made,
    Outcome,
    Pause,
    Refusal,
    Stream,
    connected,
    hang_up,
    new_id,
)

STOP_ROUTES = {"stop": "completion", "workflow_stop": "workflow", "chat_stop": "chat"}


async def start(dify: State, visit: Visit) -> web.StreamResponse:
    admission.admit(dify, visit, visit.call.name.removesuffix("_version"))
    if admission.queued(dify, visit):
        # One ping, and then nothing until a worker is free, whether or not the client stays.
        stream = opened(PING if (waits := dify.flow_workers.full) else b"")
        dify.flow_workers.submit(partial(_work, dify, visit, stream, b"" if waits else PING))
        return stream
    broadcast = _begin(dify, visit)
    report = broadcast.report
    opening = report.opening()
    if not visit.streaming:
        outcome = await _play(dify, broadcast, visit)
        return hang_up() if outcome in ("cut", "drop") else web.json_response(report.whole(outcome))
    stream = opened(report.frames(opening))
    dify.listen(broadcast, stream)
    dify.spawn(_play(dify, broadcast, visit))
    return stream


async def stop(dify: State, visit: Visit) -> web.Response:
    user = visit.user()
    visit.require(STOP_ROUTES[visit.call.name])
    run = dify.by_task.get((visit.app, visit.request.match_info["task"]))
    anyone_may = dify.latest and visit.app.mode in FLOW_MODES
    if run and (anyone_may or run.user == user):
        dify.stop(run, after=dify.stop_lag)
    return reply({"result": "success"})


async def show_form(dify: State, visit: Visit) -> web.Response:
    form = _form(dify, visit)
    form.check_open()
    return reply(form.page())


async def submit_form(dify: State, visit: Visit) -> web.Response:
    """Any user may submit. The run goes on at once, whether or not anyone listens."""
    user, action, values = visit.user(), visit.body.get("action"), visit.body.get("inputs")
    if not isinstance(values, dict):
        raise malformed("HumanInputFormSubmitPayload", "inputs", "Field required")
    if not isinstance(action, str):
        raise malformed("HumanInputFormSubmitPayload", "action", "Field required")
    form = _form(dify, visit)
    form.submit(action, values)
    report, broadcast = dify.by_flow[visit.app, form.flow]
    report.run.decisions.append((user, action, values))
    report.run.paused, report.script = False, report.script.resumed()
    broadcast.send(report.resumption())
    dify.spawn(_play(dify, broadcast))
    return reply({})


async def follow(dify: State, visit: Visit) -> web.StreamResponse:
    """A workflow run's events from now on."""
    user = visit.user()
    if visit.app.mode not in FLOW_MODES:
        raise wrong_route("not_workflow_app")
    found = dify.by_flow.get((visit.app, visit.request.match_info["flow"]))
    if not found or found[0].run.user != user:
        raise missing("Workflow run not found")
    report, broadcast = found
    if epilogue := report.epilogue():
        return finished(report.frames(epilogue))
    replays, patient = (
        visit.body.get(option, "").lower() == "true"
        for option in ("include_state_snapshot", "continue_on_pause")
    )
    opening = PING + report.frames(report.snapshot() if replays else [])
    if replays and report.run.paused and not patient:
        return finished(opening)
    stream = opened(opening)
    dify.listen(broadcast, stream, patient=patient)
    return stream


def _begin(dify: State, visit: Visit) -> Broadcast:
    report = admission.prepare(dify, visit)
    broadcast = Broadcast(report)
    if isinstance(report, Workflow):
        dify.by_flow[visit.app, report.flow] = report, broadcast
    elif Pause in map(type, report.script.chunks):
        raise ValueError("Only a workflow or a chatflow can pause: take Pause out of the script.")
    dify.active[visit.app] += 1
    return broadcast


def _work(dify: State, visit: Visit, stream: Stream, ping: bytes) -> None:
    """A worker's part of a streamed workflow, up to its end or its first pause."""
    try:
        broadcast = _begin(dify, visit)
    except Refusal as refusal:
        visit.call.error = refusal.code
        if dify.latest:
            stream.send(ping + frames(_never_begun(dify, visit, refusal), old=False))
            stream.end()
        else:
            # The refusal reaches nobody, and the stream stays open.
            stream.send(ping)
        dify.flow_workers.release()
        return

    async def play() -> None:
        await _play(dify, broadcast, visit)
        dify.flow_workers.release()

    stream.send(ping + broadcast.report.frames(broadcast.report.opening()))
    dify.listen(broadcast, stream)
    dify.spawn(play())


def _never_begun(dify: State, visit: Visit, refusal: Refusal) -> list[Json]:
    """A bad input is the reason of a failed run. A fault of the app is an error before that."""
    version = admission.version(dify, visit)
    ending = partial(
        stillborn, visit.app, flow := new_id(), flow, visit.body["inputs"], version=version
    )
    if refusal.message != visit.app.fault:
        return ending(refusal.message)
    error = {"code": refusal.code, "status": refusal.status, "message": refusal.message}
    return [{"event": "error", "workflow_run_id": None, **error}, *ending(NO_FINAL_EVENT)]


def _form(dify: State, visit: Visit) -> Form:
    form = dify.forms.get(visit.request.match_info["token"])
    if not form or (visit.app, form.flow) not in dify.by_flow:
        raise missing("Form not found")
    return form


async def _play(dify: State, broadcast: Broadcast, starter: Visit | None = None) -> Outcome:
    """Play up to the end or the next pause. A resumed run has no request behind it."""
    report = broadcast.report

    def aside(chunk: Aside) -> None:
        if isinstance(chunk, Made):
            dify.sign(chunk.file)
        broadcast.send(report.aside(chunk))

    outcome = await dify.play(
        report.run, report.script, lambda chunk: broadcast.send(report.progress(chunk)), aside
    )
    if starter:
        dify.active[report.app] -= 1
    if isinstance(report, Workflow):
        dify.forms.update((form.token, form) for form in report.asked)
    broadcast.close(outcome)
    report.save(outcome, heard=starter is not None and connected(starter.request))
    return outcome
