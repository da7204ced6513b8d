import asyncio
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adapters.discord import api, commands, invite
from adapters.discord.login import DiscordSettings, logged_in
from adapters.discord.people import person_of
from adapters.discord.text import decode, escape
from askrelay.sandbox.discord import Discord
from bot.apps import App
from bot.records.backend import Profile
from bot.records.form import Field, Form


@pytest.fixture
async def discord():
    async with Discord() as discord:
        settings = DiscordSettings(discord.bot_token, discord.api_url, discord.gateway_url)
        async with logged_in(settings) as discord.client:
            yield discord


def app(name, *fields, description=""):
    return App(name, None, known=Profile(description=description, form=Form(fields)))


def test_names_in_any_script_are_made_valid_and_unique():
    wanted = ["Résumé", "re\u0301sume\u0301", "要約", "हिन्दी", "a b.c", "🙂", "x" * 40, "X" * 41]
    expected = ["résumé", "résumé_2", "要約", "हिन्दी", "a_b_c", "input", "x" * 32, "x" * 30 + "_2"]
    assert commands.valid_names(wanted) == expected


@given(st.lists(st.text(max_size=40), max_size=8))
def test_any_names_come_out_distinct_short_and_lower_case(wanted):
    names = commands.valid_names(wanted)
    assert len(set(names)) == len(wanted)
    assert all(1 <= len(name) <= 32 and name == name.lower() for name in names)


async def test_awkward_forms_are_all_accepted(discord):
    menus = [
        Field(f"m{n}", "字" * 150, "select", options=tuple(f"{o:0120}" for o in range(25)))
        for n in range(9)
    ]
    names = ["தமிழ்", "İstanbul", "مَرْحَبًا", "it's", "private", "ภาษา", "Ⅷ½", "a\n"]
    apps = [
        app("Big", *menus, description="字" * 150),
        app(
            "help",
            *(
                Field(name, " ", required=n % 2 == 1, max_length=9999)
                for n, name in enumerate(names)
            ),
        ),
    ]
    await commands.Commands(apps).sync(discord.client)
    assert [command["name"] for command in discord.commands] == [
        "big",
        "help",
        "help_2",
        commands.MENU,
    ]
    assert await commands.Commands(apps).changes(discord.client) is None


async def test_one_bad_app_does_not_block_the_others(discord, caplog):
    await commands.Commands([app("bad", Field("a", "A", max_length=-1)), app("good")]).sync(
        discord.client
    )
    assert [command["name"] for command in discord.commands] == ["good", "help", commands.MENU]
    assert "Leaving out /bad" in caplog.text


async def test_a_call_in_flight_is_never_cancelled():
    proceed, finished = asyncio.Event(), asyncio.Event()

    async def request():
        await proceed.wait()
        finished.set()

    with pytest.raises(TimeoutError):
        await asyncio.wait_for(api.call(request()), 0.01)
    proceed.set()
    assert await asyncio.wait_for(finished.wait(), 5)


def test_text_in_and_out():
    assert (
        decode("<@!1> <#2> <@3> <a:wave:4>", {"1": "Ada", "2": "help"}) == "@Ada #help <@3> :wave:"
    )
    assert escape("# *a* <@1> https://a.io/b_c") == "\\# \\*a\\* \\<@1> https://a.io/b_c"


def test_the_invite_link_needs_only_the_token():
    discord = Discord()
    link = f"client_id={discord.bot_user}&scope=bot+applications.commands&permissions=274878024768"
    assert link in invite.instructions(discord.bot_token)


def test_a_member_whose_roles_cannot_be_read_has_unknown_roles():
    renamed = SimpleNamespace(id=2, display_name="Ada", bot=False)
    assert [person_of(renamed, guild, None).roles for guild in (1, None)] == [None, ()]
