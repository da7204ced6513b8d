from types import SimpleNamespace

from bot.asking.following import Following
from bot.pacing.budget import now
from bot.records.question import Person, Place, Question
from tests.world import simulate


def test_a_reply_waits_for_a_lost_post_whose_search_is_rate_limited_for_a_minute():
    asker = Person("slack", "T1", "U1", "Ada")
    above = SimpleNamespace(question=Question("first", asker, Place("C1")))
    reply = Question("second", asker, Place("C1", "C1", "1.0", root="C1/1.0"))

    async def answer_above():
        found_at = now() + 61

        async def load_at(_):
            return above if now() > found_at else None

        async def posting_in(_):
            return set() if now() > found_at else {"a1"}

        store = SimpleNamespace(load_at=load_at, posting_in=posting_in)
        return await Following(None, store)._answer_above(reply, patient=True)

    assert simulate(answer_above()) == [above]
