"""Who may do what: every action, by every role, in every place, however the settings stand."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import pytest

from askrelay.sandbox.server import until
from bot.buttons.table import ACTIONS
from bot.records.button import Action
from tests.scenarios.crowd import News, label_of, reload, remove_waits, take_form
from tests.scenarios.gate_stage import (
    ALONE,
    ASKER,
    DENIED,
    DENIED_ROLE,
    DIVERTED,
    DM,
    GROUP,
    HELPER,
    LOST_ROLE,
    MEMBER,
    MODERATOR,
    NO_DMS,
    PROMOTED,
    REVIEW,
    ROLES,
    UNLISTED,
    WATCHED,
    WELCOME,
    Scene,
    Stage,
)
from tests.scenarios.gate_table import ANYONE, ROWS, Row, watched_message

# The gate's own refusals. "Posted already" or the like would mean that it let someone through.
REFUSAL = re.compile(
    "not available to you|does not take direct messages|^Only |is someone else's|^Pick a reply"
)
PLACES = [
    (platform, place)
    for platform, lacks in (("slack", DIVERTED), ("discord", GROUP))
    for place in dict.fromkeys(place for row in ROWS for place in row.places)
    if place != lacks
]


@dataclass
class Cell:
    stage: Stage
    row: Row
    role: str
    standing: str
    word: str
    scene: Scene | None = None
    # Puts the form that is to be submitted back on the person's screen.
    show_form: Callable | None = None

    def __str__(self):
        return f"{self.row.name} by the {self.role}, {self.standing}"

    @property
    def user(self):
        return self.stage.user(self.role)

    @property
    def asker(self):
        return self.role if self.stage.place in ALONE else ASKER

    @property
    def has_the_role(self):
        return self.role in self.row.may or (self.role == self.asker and ASKER in self.row.may)

    @property
    def allowed(self):
        """A denial beats every role. Helpers and moderators need no allow list for their own."""
        may = self.row.may
        if self.standing == WELCOME:
            return self.has_the_role
        is_their_own = self.role in may & {HELPER, MODERATOR} and MEMBER not in may
        return is_their_own and self.standing in (UNLISTED, LOST_ROLE)

    @property
    def exists(self):
        """Whether the person can have the button, or its form, in front of them."""
        row, stage = self.row, self.stage
        if stage.place not in row.places or (stage.slack and stage.place in row.discord_only):
            return False
        if stage.place in ALONE:
            # Whoever acts is the asker, who has a second role only where one could matter.
            return self.role == ASKER or (row.may != ANYONE and self.role in (row.may or {HELPER}))
        if row.scene is Stage.nothing:
            return self.role != ASKER  # Nothing has been asked yet.
        never_opens = row.act in (Action.FORM, Action.AMEND) and row.submits is not None
        never_sees = row.act is Action.FORM and stage.slack
        return self.role == ASKER or not (never_opens or never_sees)

    def effects(self):
        return [effect(self) for effect in self.row.effects]

    async def press(self):
        if not (label := label_of(self.scene.message, self.row.act)):
            return False
        await self.user.click(self.scene.message, label)
        return True

    async def act(self):
        """False if there is no such button."""
        if self.show_form:
            self.show_form()
            values = self.row.submits.items()
            await self.user.submit({label: it.format(word=self.word) for label, it in values})
            take_form(self.stage.chat, self.user)
        elif isinstance(self.row.act, Action):
            return await self.press()
        else:
            await self.row.act(self)
        return True


def standings(stage):
    return [
        WELCOME,
        UNLISTED,
        DENIED,
        *[DENIED_ROLE] * (not stage.slack),
        *[LOST_ROLE] * (stage.place == DIVERTED),
        *[NO_DMS] * (stage.place in (DM, GROUP)),
    ]


async def stand(bot, stage, standing):
    if stage.standing != standing:
        stage.standing = standing
        await reload(bot, stage.settings(standing))


async def prepare(bot, stage, cells):
    """Cells share a scene and an open form, except those that will use theirs up."""
    scenes, forms = {}, {}
    # A helper's message in a watched channel gets no answer.
    await stand(bot, stage, WELCOME if stage.place in (WATCHED, REVIEW) else PROMOTED)
    for cell in cells:
        key = cell.word if cell.allowed and cell.row.once else (cell.row.scene, cell.asker)
        if key not in scenes:
            scenes[key] = await cell.row.scene(stage, cell.asker)
        cell.scene = scenes[key]
    await stand(bot, stage, PROMOTED)
    for cell in (cell for cell in cells if cell.row.submits is not None):
        key = cell.word if cell.allowed else (id(cell.row), cell.role)
        if key not in forms:
            assert await cell.press(), f"{cell}: there is no such button"
            await until(lambda: cell.user.modal)  # noqa: B023
            forms[key] = take_form(stage.chat, cell.user)
        cell.show_form = forms[key]


async def try_out(cell, patience):
    """What is wrong with what happens, or else nothing."""
    stage, before, news = cell.stage, cell.effects(), News(cell.stage.chat)

    def changed():
        return [now != then for now, then in zip(cell.effects(), before, strict=True)]

    def refusals():
        return [message for message in news if REFUSAL.search(message.text.replace("\\", ""))]

    if not await cell.act():
        return "there is no such button" if cell.row.may else ""
    # Nobody is told that a watched message goes unanswered. A run would be found at the end.
    silent = cell.row.act is watched_message and not cell.allowed
    with suppress(TimeoutError):
        done = all if cell.allowed else any
        await until(lambda: silent or refusals() or done(changed()), patience)
    happened, told = changed(), refusals()
    take_form(stage.chat, cell.user)
    said = [message.text[:80] for message in news]
    if cell.allowed:
        return "" if all(happened) and not told else f"not done, and the bot said {said}"
    if any(happened):
        return "done"
    if bool(told) == silent:
        return f"not refused as it should be: the bot said {said}"
    return "" if all(stage.is_private(m, cell.role) for m in told) else "refused in public"


@pytest.mark.parametrize(("chat", "place"), PLACES, indirect=["chat"])
async def test_each_role_can_do_what_it_may_and_no_more(bot, chat, dify, place, monkeypatch):
    remove_waits(chat, monkeypatch)
    stage = Stage(chat, dify, place)
    await stage.open()
    await bot.start(stage.settings(WELCOME), **stage.keys)
    every = (
        Cell(stage, row, role, standing, stage.new_word())
        for standing in standings(stage)
        for row in ROWS
        for role in ROLES
    )
    # Those who lack the role are refused even when they are welcome, so they try only then.
    cells = [c for c in every if c.exists and (c.standing == WELCOME or c.has_the_role)]
    await prepare(bot, stage, cells)
    wrong = []

    async def try_each(cells):
        for cell in cells:
            await stand(bot, stage, cell.standing)
            # Once the test has failed, the rest of its list is not worth a long wait.
            if fault := await try_out(cell, patience=1 if wrong else 15):
                wrong.append(f"{cell}: {fault}")

    await try_each(cell for cell in cells if cell.allowed)
    refused = [cell for cell in cells if not cell.allowed]
    before = [cell.effects() for cell in refused]
    await try_each(refused)
    stage.hold.set()
    await bot.stop()
    if not wrong:
        late = (cell for cell, then in zip(refused, before, strict=True) if cell.effects() != then)
        wrong = [f"{cell}: done, after it seemed refused" for cell in late]
    for message in chat.said:  # Ask a person pings the helpers' group, and nothing else may ping.
        message.pinged = {name for name in message.pinged if stage.group not in name}
    assert not wrong, "\n".join([f"{len(wrong)} of {len(cells)} cells are wrong:", *wrong])


def test_every_action_and_every_form_has_an_expectation():
    pressed = {row.act for row in ROWS if isinstance(row.act, Action) and row.submits is None}
    submitted = {row.act for row in ROWS if row.submits is not None}
    assert pressed == set(Action) == set(ACTIONS)
    assert submitted == {action for action, control in ACTIONS.items() if control.opens_form}
