import json
from types import SimpleNamespace

import httpx
import jsonschema
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.slack import files, manifest
from adapters.slack.api import Api, Workspace
from adapters.slack.credentials import OneWorkspace
from adapters.slack.text import decode, fallback
from askrelay.sandbox.slack import text as rules
from bot.errors import Refusal
from bot.records.question import Attachment

MARKUP = st.text(st.sampled_from("<>&;|@#!^ltgampU1 😀") | st.characters(exclude_categories=["Cs"]))


@pytest.mark.parametrize(
    ("sent", "typed"),
    [
        ("<@U1> <@U2|old> <@U3>", "@Ada @old @U3"),
        ("<#C1|general> <#C2|>", "#general #C2"),
        (
            "<https://a.io/?a=1&amp;b=2> <https://a.io|the site>",
            "https://a.io/?a=1&b=2 the site (https://a.io)",
        ),
        ("<!subteam^S1|@ops> <!date^1^{date}|Monday> <!channel>", "@ops Monday @channel"),
        ("&amp;lt; &copy;", "&lt; &copy;"),
    ],
)
def test_tokens_become_what_was_typed(sent, typed):
    assert decode(sent, {"U1": "Ada"}) == typed


@given(MARKUP)
def test_decoding_undoes_slacks_escaping(typed):
    assert decode(rules.escape(typed), {}) == typed
    assert len(decode(typed, {})) <= 2 * len(typed)


@given(st.lists(MARKUP | st.sampled_from(["<!here>", "@channel ", "👨‍👩‍👧" * 50])).map("".join))
def test_the_fallback_is_small_and_inert(text):
    assert rules.stored_bytes(fallback(text)) <= 4000
    assert not rules.pings(fallback(text), bare=True)


async def test_the_token_goes_only_to_slack_even_through_redirects():
    hops = [
        "https://files.slack.com/a",
        "https://files.slack.com.example.test/b",
        "http://files.slack.com/c",
        "https://proxy.test:8443/d",
        "https://proxy.test/e",
    ]
    got_token = []

    def serve(request):
        got_token.append("authorization" in request.headers)
        following = hops[hops.index(str(request.url)) + 1 :]
        return (
            httpx.Response(302, headers={"location": following[0]})
            if following
            else httpx.Response(200, content=b"ok")
        )

    workspaces = OneWorkspace(Workspace("", "T1", "U", "B", "xoxb-1"), "", [])
    api = Api(SimpleNamespace(base_url="https://proxy.test/api/"), workspaces, "", "T1")
    async with httpx.AsyncClient(transport=httpx.MockTransport(serve)) as http:
        assert await files.download(api, http, Attachment("a", hops[0]), 10) == b"ok"
        with pytest.raises(Refusal, match="outside Slack"):
            await files.download(api, http, Attachment("b", hops[1]), 10)
    assert got_token == [True, False, False, False, True]


@pytest.mark.reference
@pytest.mark.parametrize("oauth", [False, True])
@pytest.mark.parametrize("http", [False, True])
def test_the_manifest_fits_slacks_schema(reference, http, oauth):
    apps = {"status": "", "x" * 32: "long " * 900} | {f"app{n}": "" for n in range(60)}
    content = manifest.manifest(apps, public_url="https://bot.example.com", http=http, oauth=oauth)
    jsonschema.validate(
        content, json.loads((reference / "specs/slack-manifest-schema.json").read_text())
    )
    commands = [command["command"] for command in content["features"]["slash_commands"]]
    assert (commands[:3], len(commands)) == (["/ask", "/ask-private", "/ask-status"], 25)
    assert json.loads(httpx.URL(manifest.creation_link(content)).params["manifest_json"]) == content
