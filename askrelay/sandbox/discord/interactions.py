"""The life of an interaction: one first response within 3 s, then a token that expires."""

import asyncio
import time
from dataclasses import dataclass, field

from askrelay.sandbox.chat import File
from askrelay.sandbox.discord.channels import Channel
from askrelay.sandbox.discord.posts import EPHEMERAL, LOADING, SILENT, Post
from askrelay.sandbox.discord.routes import Request, Route
from askrelay.sandbox.discord.rules import SLASH, Json, Refusal, check_choices, check_modal, require
from askrelay.sandbox.discord.world import World

DEADLINE = 3.0
COMMAND, CLICK, AUTOCOMPLETE, SUBMISSION = 2, 3, 4, 5
MESSAGE, DEFER, DEFER_UPDATE, UPDATE, SUGGESTIONS, MODAL = 4, 5, 6, 7, 8, 9
SLASH_RESPONSE, MENU_RESPONSE = 20, 23


@dataclass
class Interaction:
    payload: Json
    channel: Channel
    user: Json
    # The message whose button began it, directly or by way of a modal.
    source: Post | None
    # The channel that the person has open, where a modal would appear.
    screen: str
    sent_at: float = field(default_factory=time.monotonic)
    acked_at: float | None = None
    acked: asyncio.Event = field(default_factory=asyncio.Event)
    original: Post | None = None
    posts: dict[str, Post] = field(default_factory=dict)
    suggestions: list[Json] = field(default_factory=list)

    @property
    def responses(self) -> list[int]:
        """The kinds of first response that it takes."""
        kind = self.payload["type"]
        if kind == AUTOCOMPLETE:
            return [SUGGESTIONS]
        updates = [DEFER_UPDATE, UPDATE] if self.source else []
        return [MESSAGE, DEFER, *updates, *([] if kind == SUBMISSION else [MODAL])]


class Interactions:
    def __init__(self, world: World) -> None:
        self.world = world
        self.token_lifetime = 900.0
        # By user, for those who have chosen one.
        self.locales: dict[str, str] = {}
        self.by_token: dict[str, Interaction] = {}
        # By user and channel: the modal on screen, and the interaction that it answered.
        self.modals: dict[tuple[str, str], tuple[Json, Interaction]] = {}

    def table(self) -> dict[str, Route]:
        webhook = "/webhooks/{webhook_id}/{webhook_token}"
        table: dict[str, Route] = {
            "POST /interactions/{interaction_id}/{interaction_token}/callback": self.callback,
            f"POST {webhook}": self.follow_up,
        }
        for message in (f"{webhook}/messages/@original", webhook + "/messages/{message_id}"):
            table[f"GET {message}"] = lambda request: self.world.payload(self._post(request))
            table[f"PATCH {message}"] = self.edit
            table[f"DELETE {message}"] = lambda request: self.world.delete(self._post(request))
        return table

    def callback(self, request: Request) -> Json | None:
        interaction = self.by_token.get(request.path["interaction_token"])
        if not interaction or interaction.payload["id"] != request.path["interaction_id"]:
            raise Refusal(10062)
        if interaction.acked_at:
            raise Refusal(40060)
        if time.monotonic() - interaction.sent_at > DEADLINE:
            raise Refusal(10062)
        kind, responses = request.body.get("type"), interaction.responses
        require(kind in responses, "type", f"Value must be one of {responses}.")
        self._respond(interaction, kind, request.body.get("data") or {}, request.files)
        interaction.acked_at = time.monotonic()
        interaction.acked.set()
        if request.query.get("with_response", "").lower() not in ("1", "true"):
            return None
        summary = {"id": interaction.payload["id"], "type": interaction.payload["type"]}
        resource = {"type": kind}
        if post := interaction.original:
            summary["response_message_id"] = post.seen.id
            summary["response_message_loading"] = bool(post.flags & LOADING)
            summary["response_message_ephemeral"] = bool(post.flags & EPHEMERAL)
            if kind in (MESSAGE, UPDATE):
                resource["message"] = self.world.payload(post)
        return {"interaction": summary, "resource": resource}

    def follow_up(self, request: Request) -> Json:
        interaction = self._interaction(request)
        original = interaction.original
        if original and original.flags & LOADING and not original.seen.deleted:
            # It becomes the deferred response, whose visibility was settled when it was deferred.
            return self.world.edit(original, request.body, request.files, by_webhook=True)
        return self.world.payload(self._send(interaction, request.body, request.files))

    def edit(self, request: Request) -> Json:
        return self.world.edit(self._post(request), request.body, request.files, by_webhook=True)

    def _respond(self, interaction: Interaction, kind: int, data: Json, files: list[File]) -> None:
        if kind == MODAL:
            check_modal(data)
            self.modals[interaction.user["id"], interaction.screen] = (data, interaction)
        elif kind == SUGGESTIONS:
            check_choices(data, "data", interaction.payload["data"]["options"][0]["type"])
            interaction.suggestions = data.get("choices") or []
        elif kind in (MESSAGE, DEFER):
            interaction.original = self._send(interaction, data, files, deferred=kind == DEFER)
        elif source := interaction.source:
            if source.seen.deleted:
                raise Refusal(10008)
            if kind == UPDATE:
                self.world.edit(source, data, files, by_webhook=True)
            interaction.original = interaction.posts[source.seen.id] = source

    def _send(
        self, interaction: Interaction, body: Json, files: list[File], deferred: bool = False
    ) -> Post:
        post, payload = self.world.bot_draft(interaction.channel), interaction.payload
        flags = body.get("flags") or 0
        if deferred:
            post.flags = flags & EPHEMERAL | LOADING
        else:
            post.flags = flags & (EPHEMERAL | SILENT)
            self.world.write(post, body, files)
        if flags & EPHEMERAL:
            post.seen.only_for = interaction.user["id"]
        metadata = {key: payload[key] for key in ("id", "type", "authorizing_integration_owners")}
        if interaction.original:
            metadata["original_response_message_id"] = interaction.original.seen.id
        post.extra = {
            "webhook_id": payload["application_id"],
            "application_id": payload["application_id"],
            "interaction_metadata": metadata | {"user": interaction.user},
        }
        if payload["type"] == COMMAND and not interaction.original:
            slash = payload["data"]["type"] == SLASH
            post.extra["type"] = SLASH_RESPONSE if slash else MENU_RESPONSE
        self.world.publish(post, body.get("allowed_mentions"), by_webhook=True)
        interaction.posts[post.seen.id] = post
        return post

    def _interaction(self, request: Request) -> Interaction:
        interaction = self.by_token.get(request.path["webhook_token"])
        if not interaction or time.monotonic() - interaction.sent_at > self.token_lifetime:
            raise Refusal(50027)
        if not interaction.acked_at or request.path["webhook_id"] != self.world.bot["id"]:
            raise Refusal(10015)
        return interaction

    def _post(self, request: Request) -> Post:
        interaction, message_id = self._interaction(request), request.path.get("message_id")
        post = interaction.posts.get(message_id) if message_id else interaction.original
        if not post or post.seen.deleted:
            raise Refusal(10008)
        return post
