"""The Dify stand-in with the run's apps, noting what it is asked and what it does."""

import math
import time
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web

from askrelay.sandbox.dify import App, Dify
from askrelay.sandbox.dify.outputs import Output
from askrelay.sandbox.model import Aside, Made, Outcome, Pause, Replace, Run, Script, connected
from askrelay.sandbox.server import Call
from benchmarks.soak.history import Generation, History, MadeFile, Submission
from benchmarks.soak.plan import MODES, Plan
from benchmarks.soak.scripts import script
from benchmarks.soak.words import question_in, words


class ScriptedDify(Dify):
    def __init__(self, plan: Plan, history: History, latency: float) -> None:
        super().__init__(latency=latency)
        self._plan, self._history = plan, history
        self.keys = {
            name: self.key if mode == self.default.mode else self.add(_app(name, mode))
            for name, mode in MODES.items()
        }
        self._by_run: dict[str, Generation] = {}
        self.model = self._script

    async def serve(
        self,
        request: web.Request,
        name: str,
        body: Any,
        act: Callable[[Call], Awaitable[web.StreamResponse]],
    ) -> web.StreamResponse:
        if name == "submit_form":
            return await self._serve_submission(request, body, act)
        if name not in ("completion", "chat", "workflow"):
            return await super().serve(request, name, body, act)
        number = _number(body)
        if conversation := body.get("conversation_id"):
            self._history.requested.append((number, conversation))
        response = await super().serve(request, name, body, act)
        if not connected(request):
            for generation in self._history.generations.get(number, ()):
                generation.nameless |= generation.run.body is body
        return response

    async def play(
        self,
        run: Run,
        script: Script,
        emit: Callable[[str | Replace], None] | None = None,
        aside: Callable[[Aside], None] | None = None,
    ) -> Outcome:
        generation, began = self._by_run[run.id], time.monotonic()

        def noting(chunk: Aside) -> None:
            if isinstance(chunk, Made):
                made = MadeFile(chunk.file, Output(chunk.file, "").id, len(words(run.text)))
                generation.files.append(made)
            generation.has_form |= isinstance(chunk, Pause)
            if aside:
                aside(chunk)

        generation.spans.append((began, math.inf))
        outcome = await super().play(run, script, emit, noting)
        generation.spans[-1] = began, time.monotonic()
        return outcome

    async def _serve_submission(
        self,
        request: web.Request,
        body: Any,
        act: Callable[[Call], Awaitable[web.StreamResponse]],
    ) -> web.StreamResponse:
        form = self.forms[request.match_info["token"]]
        run = next(flow.run for (_, id), (flow, _) in self.by_flow.items() if id == form.flow)
        submission = Submission(time.monotonic())

        async def arrive(call: Call) -> web.StreamResponse:
            self._by_run[run.id].submissions.append(submission)
            return await act(call)

        response = await super().serve(request, "submit_form", body, arrive)
        submission.reply_lost = not connected(request)
        return response

    def _script(self, run: Run) -> Script:
        number = _number(run.body)
        app = next(name for name, key in self.keys.items() if key in run.headers["Authorization"])
        earlier = self._history.generations.setdefault(number, [])
        played, whole = script(self._plan, app, number, len(earlier))
        earlier.append(generation := Generation(run, whole, app=app))
        self._by_run[run.id] = generation
        return played


def _app(name: str, mode: str) -> App:
    return App(name, mode=mode, annotation_reply=name == "desk")


def _number(body: dict[str, Any]) -> int:
    """The lines before the last are context, which quotes earlier questions."""
    text = body["inputs"].get("query") or body["query"]
    if (number := question_in(text.splitlines()[-1])) is None:
        raise ValueError(f"Nobody asked this: {text}")
    return number
