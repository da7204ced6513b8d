"""What the Slack stand-in tells a bot that was away: reactions, replies and conversations."""

from askrelay.sandbox.slack.posts import NAMED_REACTORS
from tests.sandbox import test_slack
from tests.sandbox.test_slack import markdown, post, refusal

slack, client = test_slack.slack, test_slack.client


async def test_voters_are_cut_short_unless_asked_for_in_full(slack, client):
    slack.sends_events, voters = False, NAMED_REACTORS + 1
    message = await slack.user().say("rate me")
    for n in range(voters):
        await slack.user(f"U{n}").react(message, "+1")
    for full, named in ((False, NAMED_REACTORS), (True, voters)):
        found = await client.reactions_get(channel="C1", timestamp=message.id, full=full)
        [reaction] = found["message"]["reactions"]
        assert (reaction["count"], len(reaction["users"])) == (voters, named)
    slack.delete(message)
    gone = client.reactions_get(channel="C1", timestamp=message.id)
    assert await refusal(gone) == "message_not_found"


async def test_the_bots_reactions_are_listed_in_pages(client):
    posted = [(await post(client, markdown(words)))["ts"] for words in "abc"]
    for ts in posted[:2]:
        await client.reactions_add(channel="C1", timestamp=ts, name="+1")
    first = await client.reactions_list(limit=1)
    last = await client.reactions_list(limit=1, cursor=first["response_metadata"]["next_cursor"])
    assert [page["items"][0]["message"]["ts"] for page in (last, first)] == posted[:2]
    assert not last["response_metadata"]["next_cursor"]
    assert await refusal(client.reactions_list(cursor="nonsense")) == "invalid_cursor"


async def test_only_joined_conversations_are_listed_and_each_kind_needs_its_scope(slack, client):
    slack.channel("C1", member=True)
    slack.channel("C2", member=False)
    slack.channel("C3", member=True, archived=True)
    found = await client.users_conversations(exclude_archived=True)
    assert [channel["id"] for channel in found["channels"]] == ["C1"]
    for types in ("im", "private_channel"):
        assert await refusal(client.users_conversations(types=types)) == "missing_scope"


async def test_history_leaves_replies_out_and_names_the_latest(slack, client):
    slack.sends_events = False
    root = await slack.user().say("topic")
    reply = await slack.user("U2").reply(root, "inside")
    [parent] = (await client.conversations_history(channel="C1"))["messages"]
    assert (parent["latest_reply"], parent["reply_users"]) == (reply.message.id, ["U2"])
    assert not reply.acked_at
