"""Annotations: the routes that keep them, and which one answers a query."""

from dataclasses import asdict

from aiohttp import web

from askrelay.sandbox.dify.apps import CHAT_MODES, Annotation, App
from askrelay.sandbox.dify.errors import invalid, malformed, missing
from askrelay.sandbox.dify.state import State
from askrelay.sandbox.dify.visits import Visit, reply

LARGEST_PAGE = 100


def match(app: App, query: str) -> Annotation | None:
    """Dify matches by embedding, so it also takes other wordings. Here only the same words do."""
    if not (app.annotation_reply and app.mode in CHAT_MODES):
        return None
    asked = query.strip().casefold()
    return next((a for a in app.annotations if a.question.strip().casefold() == asked), None)


async def create(_: State, visit: Visit) -> web.Response:
    annotation = Annotation(*_texts(visit))
    visit.app.annotations.append(annotation)
    return reply(asdict(annotation), 201)


async def listing(_: State, visit: Visit) -> web.Response:
    page = visit.count("AnnotationListQuery", "page", 1, 2**31)
    limit = visit.count("AnnotationListQuery", "limit", 20, 2**31)
    keyword = visit.body.get("keyword", "").lower()
    found = [
        annotation
        for annotation in reversed(visit.app.annotations)
        if keyword in annotation.question.lower() or keyword in annotation.answer.lower()
    ]
    size = min(limit, LARGEST_PAGE)
    rows = [asdict(annotation) for annotation in found[(page - 1) * size : page * size]]
    # Dify only asks whether the page is full: true on a full last page, never with a limit of 101.
    more = len(rows) == limit
    return reply(
        {"data": rows, "has_more": more, "limit": limit, "total": len(found), "page": page}
    )


async def update(_: State, visit: Visit) -> web.Response:
    texts, annotation = _texts(visit), _find(visit)
    annotation.question, annotation.answer = texts
    return reply(asdict(annotation))


async def delete(_: State, visit: Visit) -> web.Response:
    visit.app.annotations.remove(_find(visit))
    return web.Response(status=204, content_type="application/json")


def _texts(visit: Visit) -> tuple[str, str]:
    for name in ("question", "answer"):
        if name not in visit.body:
            raise malformed("AnnotationCreatePayload", name, "Field required")
        if not isinstance(visit.body[name], str):
            raise malformed("AnnotationCreatePayload", name, "Input should be a valid string")
        if "\0" in visit.body[name]:
            raise invalid("A string literal cannot contain NUL (0x00) characters.")
    return visit.body["question"], visit.body["answer"]


def _find(visit: Visit) -> Annotation:
    for annotation in visit.app.annotations:
        if annotation.id == visit.request.match_info["id"]:
            return annotation
    raise missing("Annotation not found")
