import asyncio
from types import SimpleNamespace

from bot.asking import notes
from bot.asking.notes import Notes
from tests.world import simulate


async def test_only_so_many_notes_wait_for_one_person_and_for_all(monkeypatch):
    monkeypatch.setattr(notes, "MOST_UNSENT_EACH", 2)
    monkeypatch.setattr(notes, "MOST_UNSENT", 3)
    sender, dialog = Notes(None), SimpleNamespace(tell=lambda _: asyncio.sleep(0))
    sent = await asyncio.gather(*(sender.send(person, dialog, "No.") for person in "aaabc"))
    assert sent == [True, True, False, True, False]
    assert await sender.send("a", dialog, "No.")


def test_a_persons_share_of_claims_comes_back_after_an_hour():
    async def scene():
        sender = Notes(None)
        taken = sum(sender.may_claim("a") for _ in range(notes.MOST_CLAIMS_AN_HOUR + 5))
        await asyncio.sleep(notes.HOUR)
        return taken, sender.may_claim("a")

    assert simulate(scene()) == [(notes.MOST_CLAIMS_AN_HOUR, True)]
