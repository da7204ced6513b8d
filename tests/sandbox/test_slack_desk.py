"""What a help desk hears, reads and pings in the Slack stand-in."""

from tests.sandbox import test_slack, test_slack_threads

slack, client, heard = test_slack.slack, test_slack.client, test_slack_threads.heard


async def test_a_group_is_pinged_from_mrkdwn_only(slack, client):
    def section(kind):
        return [{"type": "section", "text": {"type": kind, "text": "<!subteam^S123>"}}]

    await client.chat_postMessage(channel="C1", text="<!subteam^S123>")
    for kind in ("mrkdwn", "plain_text"):
        await client.chat_postMessage(channel="C1", text="x", blocks=section(kind))
    assert [message.pinged for message in slack.messages] == [{"S123"}, {"S123"}, set()]


async def test_a_reply_is_read_by_its_own_ts(slack, client):
    root = await slack.user().say("root")
    ts = (await slack.user("U2").reply(root, "one", mention=False)).message.id
    await slack.user("U2").reply(root, "two", mention=False)
    bounds = {"oldest": ts, "latest": ts, "inclusive": True}
    [found] = (await client.conversations_replies(channel="C1", ts=ts, **bounds))["messages"]
    assert (found["text"], found["thread_ts"]) == ("one", root.id)


async def test_a_persons_message_and_a_reaction_to_it_are_delivered(slack, heard):
    slack.subscribe("message.channels")
    await slack.user("U2").react(await slack.user().say("help"), "flag-jp")
    assert [event["type"] for event in heard] == ["message", "reaction_added"]
    assert (heard[1]["item"]["ts"], heard[1]["item_user"]) == (heard[0]["ts"], "U1")
