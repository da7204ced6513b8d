"""Slack's file host: the shapes a shared file takes, downloads, and the bot's uploads."""

import io
import mimetypes
from dataclasses import dataclass, field, replace
from urllib.parse import quote

from aiohttp import web
from PIL import Image

from askrelay.sandbox.chat import File
from askrelay.sandbox.server import Call
from askrelay.sandbox.slack.host import Host
from askrelay.sandbox.slack.wire import Json, Refusal

# By shape: the type that the content is served as, and what the API says about the file.
MADE_IN_SLACK = {
    "canvas": (
        "text/html",
        {"mode": "quip", "filetype": "quip", "mimetype": "application/vnd.slack-docs"},
    ),
    "voice": ("audio/mp4", {"subtype": "slack_audio"}),
}


@dataclass
class Stored:
    file: File
    workspace: str
    external: bool = False
    # One of the bot's uploads, not yet completed.
    pending: bool = False
    # Fields that only some files have, such as a voice clip's `subtype`.
    extra: Json = field(default_factory=dict)


class Files:
    def __init__(self, slack: Host) -> None:
        self._slack = slack
        self.stored: dict[str, Stored] = {}
        slack.app.router.add_get("/files/{id}/{rendition}/{name:.*}", self._download)
        slack.app.router.add_post("/upload/{id}", self._upload)
        slack.app.router.add_get("/signin", _sign_in)
        slack.app.router.add_get("/elsewhere/{id}", self._elsewhere)

    def keep(self, stored: Stored) -> str:
        id = self._slack.state.new_id("F")
        self.stored[id] = stored
        return id

    def share(self, file: File, workspace: str) -> Json:
        """A person's file as events show it."""
        shape = self._slack.file_shape
        mime, extra = MADE_IN_SLACK.get(shape, (file.mime, {}))
        served = replace(file, mime=mime)
        id = self.keep(Stored(served, workspace, external=shape == "external", extra=extra))
        if shape == "connect":
            return {"id": id, "mode": "file_access", "file_access": "check_file_info"}
        return self.json(id)

    def json(self, id: str) -> Json:
        stored = self.stored[id]
        file = stored.file
        common = {
            "id": id,
            "name": file.name,
            "title": file.name,
            "mimetype": file.mime,
            "filetype": file.name.rpartition(".")[2].lower(),
            "size": len(file.content),
            "file_access": "visible",
            "is_external": stored.external,
        }
        if stored.external:
            # Another host name for this server, so that a token sent there can be seen.
            third_party = self._slack.url.replace("127.0.0.1", "localhost")
            return {**common, "mode": "external", "url_private": f"{third_party}/elsewhere/{id}"}
        base, name = f"{self._slack.url}/files/{id}", quote(file.name)
        if file.name.lower().endswith(".heic"):
            common["thumb_1024"] = f"{base}/thumb/{name[:-5]}_1024.jpg"
        return {
            **common,
            "mode": "hosted",
            "url_private": f"{base}/view/{name}",
            "url_private_download": f"{base}/download/{name}",
            **stored.extra,
        }

    async def _download(self, request: web.Request) -> web.StreamResponse:
        async def act(call: Call) -> web.StreamResponse:
            state, stored = self._slack.state, self.stored.get(request.match_info["id"])
            if not stored or stored.external:
                call.error = "file_not_found"
                return web.Response(status=404)
            try:
                token = request.headers.get("Authorization", "").partition("Bearer ")[2]
                install = state.authenticate(token)
                self._slack.require_scope("files:read")
                if stored.workspace not in state.reach(install):
                    raise Refusal("not_visible")
            except Refusal as refusal:
                call.error = refusal.error
                return web.Response(status=302, headers={"Location": f"{self._slack.url}/signin"})
            if request.match_info["rendition"] == "thumb":
                return web.Response(body=_thumbnail(), content_type="image/jpeg")
            return web.Response(
                body=stored.file.content, headers={"Content-Type": stored.file.mime}
            )

        return await self._slack.serve(request, "file", dict(request.match_info), act)

    async def _upload(self, request: web.Request) -> web.StreamResponse:
        content = await request.read()

        async def act(call: Call) -> web.StreamResponse:
            stored = self.stored.get(request.match_info["id"])
            if not stored or not stored.pending:
                call.error = "file_not_found"
                return web.Response(status=404)
            mime = mimetypes.guess_type(stored.file.name)[0] or stored.file.mime
            stored.file = File(stored.file.name, content, mime)
            return web.Response(text=f"OK - {len(content)}")

        return await self._slack.serve(request, "upload", dict(request.match_info), act)

    async def _elsewhere(self, request: web.Request) -> web.StreamResponse:
        body = {"authorization": request.headers.get("Authorization")}
        return await self._slack.serve(request, "third_party", body, _sign_in)


async def _sign_in(_: object) -> web.StreamResponse:
    return web.Response(text="<!DOCTYPE html><title>Sign in</title>", content_type="text/html")


def _thumbnail() -> bytes:
    jpeg = io.BytesIO()
    Image.new("RGB", (32, 24), "teal").save(jpeg, "JPEG")
    return jpeg.getvalue()
