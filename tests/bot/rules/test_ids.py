import pytest
from pydantic import ValidationError

from bot.rules.policy import Access, AppPolicy, Policy, Reactions

SNOWFLAKE = "123456789012345678"


@pytest.mark.parametrize(
    ("key", "written", "read"),
    [
        ("deny_users", "U2, U3", ("U2", "U3")),
        ("deny_users", ["u2", "U3；W4，U5"], ("U2", "U3", "W4", "U5")),
        ("deny_users", "<@U2|Ada L> @U3", ("U2", "U3")),
        ("deny_users", "Ｕ２", ("U2",)),
        ("deny_users", ["Slack:t1:u2", "discord:DM:7"], ("slack:T1:U2", "discord:dm:7")),
        ("deny_users", "https://acme.slack.com/team/U0123ABCD", ("U0123ABCD",)),
        ("deny_users", "USLACKBOT", ("USLACKBOT",)),
        ("deny_roles", [f"<@&{SNOWFLAKE}>", 7], (SNOWFLAKE, "7")),
        ("allow_bots", "B7 A8", ("B7", "A8")),
        ("deny_channels", "<#C1|general>, g2", ("C1", "G2")),
        ("deny_channels", "https://acme.slack.com/archives/C0123/p17", ("C0123",)),
        ("deny_channels", f"https://discord.com/channels/1/{SNOWFLAKE}", (SNOWFLAKE,)),
        ("deny_workspaces", f"https://discord.com/channels/{SNOWFLAKE}/2", (SNOWFLAKE,)),
        ("allow_workspaces", "*", ("*",)),
        ("allow_workspaces", [], ()),
    ],
)
def test_what_is_unambiguous_is_read(key, written, read):
    assert getattr(Access(**{key: written}), key) == read


@pytest.mark.parametrize(
    ("key", "written"),
    [
        *(("deny_users", name) for name in ("@ada", "ursula", "URSULA", "ada#1234", "a@b.test")),
        *(("deny_users", wrong) for wrong in ("*", "C1", "S1", "", -5, 1.2e17, True, "slack:T1:x")),
        *(("deny_channels", wrong) for wrong in ("#general", "general", "#2024", "U1", "D1")),
        ("deny_channels", ["C1", "#general"]),
        *(("deny_users", wrong) for wrong in (f"<#{SNOWFLAKE}>", "@a1ex", "discord:T1:U1")),
        *(("deny_channels", wrong) for wrong in (f"<@{SNOWFLAKE}>", "#g2m", "#COMMUNITY")),
        ("deny_workspaces", "acme"),
        ("deny_workspaces", "dm"),
        ("deny_roles", "@everyone"),
        ("moderators", "Moderators"),
    ],
)
def test_what_can_never_match_is_refused(key, written):
    with pytest.raises(ValidationError, match="can never match"):
        Access(**{key: written})


def test_every_other_list_is_read_in_the_same_way():
    assert AppPolicy(approvers="u1,U2").approvers == ("U1", "U2")
    assert Policy(channels={"c1": "ask", "D1": "ask"}).channels == {"C1": "ask", "D1": "ask"}
    assert Reactions(like="👍, heart").like == ("👍", "heart")
    with pytest.raises(ValidationError, match="“#help” can never match"):
        Policy(channels={"#help": "ask"})
