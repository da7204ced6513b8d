"""Real writers on a fake platform, in virtual time."""

import asyncio
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import pytest

from benchmarks import virtual
from bot.errors import ContentBlocked, PageRefused, RateLimited, Unavailable, Uneditable
from bot.markdown.dialect import Dialect
from bot.pacing.budget import LONGEST_NAP, TICK, Budget, Seat, Spending, now
from bot.pacing.rates import Rate, Rates
from bot.records.answer import Answer
from bot.records.lifecycle import State
from bot.records.question import Person, Place, Question
from bot.showing.layout import Layout
from bot.showing.writer import Writer
from tests.world import simulate

EVERYONE = Rate("global", 50, 1)


def slack(channel):
    edits = Rate("update", 50, 60, shared=True)
    return Rates(Rate(f"post {channel}", 1, 1), edits, None, Rate("ephemeral", 100, 60))


def discord(channel):
    writes = Rate(f"channel {channel}", 5, 5, within=EVERYONE)
    return Rates(writes, writes, None, Rate("typing", 100, 1))


class Platform:
    """Counts each call halfway through its 100 ms, and refuses those over a limit."""

    def __init__(self, **real_limits):
        self.calls, self.refused, self.real_limits = defaultdict(list), [], real_limits

    async def call(self, rate):
        await asyncio.sleep(0.05)
        for limit in filter(None, (rate, rate.within)):
            recent = [at for at in self.calls[limit.key] if at > now() - limit.seconds]
            if len(recent) >= self.real_limits.get(limit.key, limit.calls):
                self.refused.append(now())
                raise RateLimited(recent[0] + limit.seconds - now())
            self.calls[limit.key].append(now())
        await asyncio.sleep(0.05)


class Surface:
    dialect, address = Dialect(12_000, 13_000), ""

    def __init__(self, platform, rates):
        self.platform, self.rates = platform, rates
        self.frames, self.pages, self.files, self.promised = [], {}, [], False

    async def post(self, frame, after):
        await self.edit(frame.key, frame, self.rates.post)
        return frame.key

    async def edit(self, message, frame, rate=None):
        await self.platform.call(rate or self.rates.edit)
        self.frames.append((now(), frame))
        self.pages[message] = frame

    async def find(self, key, after):
        return key if key in self.pages else None

    async def delete(self, message):
        raise Uneditable

    async def attach(self, file):
        self.files.append(file.content.decode())

    async def promise(self, stop):
        self.promised = True

    def link(self, message):
        return ""


class NoStore:
    async def save(self, answer):
        pass


async def write(budget, surface, seconds, start=0.0):
    """An answer of 10 words a second. Returns how late its final text was."""
    await asyncio.sleep(start)
    answer = Answer(Question("", Person("", "", ""), Place("")), "")
    layout = Layout(answer, surface.dialect, 5, speaks=False)
    writing = asyncio.create_task(Writer(answer, surface, layout, budget, NoStore()).run())
    for _ in range(int(seconds * 10)):
        await asyncio.sleep(0.1)
        answer.append("word ")
    answer.end(State.DONE)
    ended = now()
    surface.closed, surface.answer = await writing, answer
    return now() - ended


def gaps(surface):
    return [later - earlier for (earlier, _), (later, _) in pairwise(surface.frames)]


def whole(surface, seconds):
    return " ".join(page.body for page in surface.pages.values()).split() == ["word"] * (
        seconds * 10
    )


def test_a_lone_answer_is_edited_briskly_from_its_first_word():
    surface = Surface(Platform(), slack(1))
    [late] = simulate(write(Budget(), surface, 10))
    assert surface.frames[0][1].body == "word"
    assert max(gaps(surface)) < 0.9
    assert late <= 0.21


@pytest.mark.parametrize("count", [5, 20, 50])
def test_answers_at_once_share_the_workspace_fairly(count):
    platform, budget = Platform(), Budget()
    surfaces = [Surface(platform, slack(n)) for n in range(count)]
    lateness = simulate(*(write(budget, surface, 20) for surface in surfaces))
    edits = [len(surface.frames) for surface in surfaces]
    assert not platform.refused
    assert max(lateness) <= 0.21
    assert max(edits) - min(edits) <= 1
    assert len(platform.calls["update"]) >= 35
    assert all(whole(surface, 20) for surface in surfaces)


def test_overload_costs_smoothness_and_never_the_answer():
    platform, budget = Platform(), Budget()
    surfaces = [Surface(platform, slack(n % 20)) for n in range(200)]
    lateness = simulate(*(write(budget, s, 10, start=n * 0.3) for n, s in enumerate(surfaces)))
    posted_whole = [surface for surface in surfaces if len(surface.frames) == 1]
    assert not platform.refused
    assert sorted(lateness)[190] <= 1
    assert all(whole(surface, 10) for surface in surfaces)
    assert len(posted_whole) > 100
    assert sum(surface.promised for surface in posted_whole) >= 80


def test_a_long_answer_keeps_moving():
    surface = Surface(Platform(), slack(1))
    simulate(write(Budget(), surface, 180))
    assert not surface.platform.refused
    assert max(gaps(surface)) < 2.5


def test_answers_in_a_row_never_freeze():
    row = virtual.row("", [[(20 * n, 15) for n in range(6)]], None, None)
    assert (row.freeze <= 2.5, row.staleness <= 0.9, row.limited, row.lost) == (True, True, 0, 0)


def test_streaming_is_fresher_than_edits_and_outlasts_its_own_limit():
    edits, streams = (virtual.row("", [[(0, 20)] * 5], None, None, native) for native in (0, 1))
    long = virtual.row("", [[(0, 300)]], None, None, native=True)
    assert streams.staleness < 0.6 * edits.staleness
    assert (long.freeze <= 2.5, long.limited + streams.limited, long.lost) == (True, 0, 0)


def test_a_sign_of_life_that_fades_is_renewed():
    class Typing(Surface):
        async def promise(self, stop):
            self.frames.append((now(), None))

    surface = Typing(Platform(), replace(slack(1), edit=None, promise_seconds=2))
    surface.edit = lambda *_: asyncio.sleep(0)
    simulate(write(Budget(), surface, 15))
    assert len(surface.frames) > 4 and max(gaps(surface)) < 3


def test_mentions_share_a_discord_channel():
    platform, budget = Platform(), Budget()
    surfaces = [Surface(platform, discord(1)) for _ in range(10)]
    lateness = simulate(*(write(budget, s, 10, start=n * 2) for n, s in enumerate(surfaces)))
    assert not platform.refused
    assert max(lateness) <= 1.5
    assert all(whole(surface, 10) for surface in surfaces)


def test_discords_global_limit_holds_over_many_channels():
    platform, budget = Platform(), Budget()
    surfaces = [Surface(platform, discord(n)) for n in range(120)]
    simulate(*(write(budget, surface, 4) for surface in surfaces))
    assert not platform.refused
    assert all(whole(surface, 4) for surface in surfaces)


def test_stray_429s_never_take_more_than_half_of_the_allowance():
    async def capacity_afterwards():
        bucket = Budget().bucket(Rate("edits", 50, 60))
        for _ in range(10):
            with suppress(RateLimited):
                async with bucket.call():
                    raise RateLimited(1)
            await asyncio.sleep(60)
        return bucket.capacity

    assert simulate(capacity_afterwards()) == [25]


def test_a_dead_replicas_reservations_and_a_lowered_estimate_hold_no_final_text_back():
    async def seconds_for_the_backlog():
        budget, rate = Budget(), Rate("edits", 50, 60, shared=True)
        budget.hear(7, Spending(rate, spent=False, reserved=40, pause=1))
        budget.forget_dead_peers(set())
        began = now()
        for _ in range(50):
            async with budget.bucket(rate).call():
                pass
        return now() - began

    assert simulate(seconds_for_the_backlog()) == [pytest.approx(1)]


def test_a_429_pauses_the_bucket_and_lowers_the_estimate():
    platform, budget = Platform(update=12), Budget()
    surface = Surface(platform, slack(1))

    async def capacity_afterwards():
        await write(budget, surface, 10)
        return budget.bucket(surface.rates.edit).capacity

    assert simulate(capacity_afterwards()) == [40]
    assert len(platform.refused) == 1
    assert whole(surface, 10)


def test_replicas_that_hear_each_other_stay_within_one_limit():
    platform, budgets = Platform(), [Budget(), Budget()]
    for me, other in ((0, 1), (1, 0)):

        def tell(news, peer=me, hears=budgets[other]):
            asyncio.get_running_loop().call_later(0.005, hears.hear, peer, news)

        budgets[me].tell_peers = tell
    surfaces = [Surface(platform, slack(n)) for n in range(80)]
    lateness = simulate(
        *(write(budgets[n % 2], s, 15, start=n * 0.4) for n, s in enumerate(surfaces))
    )
    assert not platform.refused
    assert max(lateness) <= 1


def test_a_divided_limit_is_split_among_the_replicas_that_are_heard_from():
    async def capacities():
        budget = Budget()
        hints = budget.bucket(Rate("react", 50, 60, divided=True))
        budget.hear(7, Spending(slack(1).edit, spent=True, reserved=0))
        together = hints.capacity
        await asyncio.sleep(200)
        return together, hints.capacity

    assert simulate(capacities()) == [(25, 50)]


def test_a_late_loop_slows_progress_but_not_the_final_text():
    budget, surface = Budget(), Surface(Platform(), slack(1))
    for _ in range(8):
        budget.learn_lag(0.2)
    [late] = simulate(write(budget, surface, 10))
    assert min(gaps(surface)[:-1]) > 2
    assert late <= 0.21
    for _ in range(100):
        budget.learn_lag(0.001)
    assert budget.strain == 1


def test_answers_with_long_gaps_wake_together():
    async def wake(start):
        await asyncio.sleep(start)
        seat = Seat(budget.bucket(slack(1).edit))
        seat.hold()
        await asyncio.sleep(1)
        while delay := seat.delay(urgent=False):
            await asyncio.sleep(delay)
        return now() / TICK

    budget = Budget()
    ticks = simulate(*(wake(n * 0.013) for n in range(20)))
    assert ticks == pytest.approx(list(map(round, ticks)), abs=0.02)


@pytest.mark.parametrize("lags", [0, 3])
def test_an_answer_rests_while_the_allowance_is_spent_and_goes_on_when_it_is_back(lags):
    async def naps():
        seat = Seat(bucket := budget.bucket(slack(1).edit))
        seat.hold()
        while bucket.spare():
            async with bucket.call():
                pass
        began, taken = now(), []
        while delay := seat.delay(urgent=False):
            taken.append(delay)
            await asyncio.sleep(delay)
        return taken, now() - began

    budget = Budget()
    for _ in range(lags):
        budget.learn_lag(0.2)
    [(taken, waited)] = simulate(naps())
    assert len(taken) < 35
    assert max(taken[2:]) <= LONGEST_NAP
    assert 60 <= waited < 60.5


class Fussy(Surface):
    def __init__(self, refuses, error):
        super().__init__(Platform(), slack(1))
        self.refuses, self.error = refuses, error

    async def edit(self, message, frame, rate=None):
        self.posting = rate is not None
        if self.refuses(frame):
            raise self.error
        await super().edit(message, frame, rate)


def test_a_refused_page_is_shrunk_until_it_is_taken():
    surface = Fussy(lambda frame: len(frame.body) > 6000, PageRefused())
    simulate(write(Budget(), surface, 200))
    assert whole(surface, 200)
    assert not surface.files


def test_text_that_is_refused_at_any_size_is_attached():
    surface = Fussy(lambda frame: frame.body, PageRefused())
    simulate(write(Budget(), surface, 2))
    assert surface.files == ["word " * 20]
    assert [page.footer for page in surface.pages.values()] == [
        ("The whole answer is in the attached file.",)
    ]


def test_text_that_moderation_blocks_is_not_sent_another_way():
    surface = Fussy(lambda frame: frame.body, ContentBlocked("Blocked."))
    surface.dialect = Dialect(2000, 2000)
    simulate(write(Budget(), surface, 0.1))
    assert [(page.body, page.footer) for page in surface.pages.values()] == [("", ("⚠️ Blocked.",))]
    assert not surface.files


def test_when_edits_are_refused_the_answer_is_posted_once_more_and_whole():
    surface = Fussy(lambda _: surface.pages and not surface.posting, Uneditable())
    simulate(write(Budget(), surface, 10))
    assert [frame.finished for _, frame in surface.frames] == [False, True]
    assert whole(surface, 10)


def test_a_platform_that_stays_down_leaves_the_answer_to_be_taken_up_again():
    surface = Fussy(lambda _: True, Unavailable())
    [late] = simulate(write(Budget(), surface, 1))
    assert not surface.closed
    assert late < 120
