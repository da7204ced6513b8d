"""How a form is answered: by one press, by two, by two people at once, or not at all."""

import asyncio
import time
from bisect import bisect
from contextlib import suppress
from random import Random

from askrelay.sandbox.chat import Message
from askrelay.sandbox.server import until
from benchmarks.soak.history import History
from benchmarks.soak.people import People, User
from benchmarks.soak.plan import APPROVERS, Plan

IGNORED = 0.1
# People give up after this many tries that change nothing, or twice as many that each fail anew.
MOST_TRIES = 5


def seems_dead(form: Message, tries: list[float]) -> bool:
    """Tries with no edit between them are one failure: Slack's edits can be a minute late."""
    edits = [version.at for version in form.versions]
    failures = {bisect(edits, at) for at in tries}
    return _in_vain(form, tries) >= MOST_TRIES or len(failures) >= 2 * MOST_TRIES


def is_wanted(plan: Plan, history: History, number: int, form: Message) -> bool:
    ignored = plan.dice("ignored", number).random() < IGNORED
    return not (ignored or seems_dead(form, history.tries.get(number, [])))


async def decide(plan: Plan, people: People, history: History, number: int, form: Message) -> None:
    """One try, which ends when the form has changed or its people have lost patience."""
    topic, tries = plan.topic(number), history.tries.setdefault(number, [])
    dice = plan.dice("decision", number, len(tries))
    names = dice.sample(APPROVERS, 2) if topic.app == "review" else [plan.asker(number)] * 2
    pressing = dice.choice([names[:1], names[:1] * 2, names])
    # Some wait for long enough that the bot which showed the form has been killed.
    slow = dice.random() < 0.2
    await asyncio.sleep(dice.uniform(0, min(30, plan.seconds / 4) if slow else 1))
    began, edits = time.monotonic(), len(form.versions)
    presses = (_press(people.user(topic, name), form, Random(dice.random())) for name in pressing)
    if not any(await asyncio.gather(*presses)):
        return await asyncio.sleep(1)
    tries.append(began)
    with suppress(TimeoutError):
        await until(lambda: len(form.versions) > edits, 2 ** _in_vain(form, tries))


def _in_vain(form: Message, tries: list[float]) -> int:
    return sum(at > form.versions[-1].at for at in tries)


async def _press(user: User, form: Message, dice: Random) -> bool:
    """Whether a bot acknowledged it."""
    await asyncio.sleep(dice.choice([0, dice.uniform(0, 0.5)]))
    try:
        delivery = await user.click(form, dice.choice(["Approve", "Reject"]))
    except ValueError:  # The buttons have gone.
        return False
    # A form without inputs opens nothing, and the other press may have submitted what it opened.
    with suppress(TimeoutError, ValueError):
        await until(lambda: user.modal and "Comment" in user.modal.controls, 1)
        delivery = await user.submit({"Comment": "go"})
    return delivery.acked_at is not None
