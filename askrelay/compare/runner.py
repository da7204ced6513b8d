"""Makes a comparison's runs: few at a time, and none that is saved already."""

import asyncio
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

from askrelay.compare.asking import Entrant, Reply
from askrelay.compare.cases import Case, digest
from askrelay.compare.judging import Pair, decide
from askrelay.compare.saved import SavedReplies
from bot.errors import RelayError

# As shipped, Dify runs four workflows and ten requests at a time. The rest is for the live bot.
AT_ONCE = 2
# So many failures in a row are taken for a fault of the server, and not of those questions.
STREAK = 3


class Runner:
    def __init__(
        self, old: Entrant, new: Entrant, judge: Entrant | None, saved: SavedReplies
    ) -> None:
        self.old, self.new, self.judge, self.saved = old, new, judge, saved
        self.entrants = [old, new, *filter(None, [judge])]
        # How many replies came from an earlier, unfinished command.
        self.reused = 0
        self._failures_in_a_row: Counter[Entrant] = Counter()
        self._outages_in_a_row: Counter[Entrant] = Counter()
        self._had_outage = False

    @property
    def at_once(self) -> int:
        """At most half of what any of the apps is allowed."""
        limits = [entrant.app.policy.concurrent_answers for entrant in self.entrants]
        limits.append(self.old.settings.limits.concurrent_answers)
        return max(1, min(AT_ONCE, *(limit // 2 for limit in limits if limit)))

    @property
    def finished(self) -> bool:
        """False if some failures look like an outage, so that those runs are worth repeating."""
        return not self._had_outage and max(self._failures_in_a_row.values(), default=0) < STREAK

    def saved_answers(self, case: Case) -> int:
        return sum(self._key(side, case) in self.saved.replies for side in (self.old, self.new))

    async def run(self, cases: Sequence[Case], on_progress: Callable[[int], None]) -> list[Pair]:
        pairs: dict[int, Pair] = {}
        waiting = enumerate(cases)

        async def work(*, only_one: bool = False) -> None:
            for number, case in waiting:
                pairs[number] = await self._compare(case)
                on_progress(len(pairs))
                if only_one:
                    return

        await work(only_one=True)  # A version that cannot run is found before others are paid for.
        try:
            async with asyncio.TaskGroup() as group:
                for _ in range(self.at_once):
                    group.create_task(work())
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None
        return [pairs[number] for number in range(len(cases))]

    async def _compare(self, case: Case) -> Pair:
        versions_first = sorted((self.old, self.new), key=lambda side: not side.version)
        replies = {side: await self._ask(side, case) for side in versions_first}
        judge = partial(self._ask_judge, self.judge) if self.judge else None
        return await decide(case, replies[self.old], replies[self.new], judge)

    async def _ask_judge(self, judge: Entrant, prompt: str) -> Reply:
        return await self._ask(judge, Case(prompt))

    async def _ask(self, entrant: Entrant, case: Case) -> Reply:
        key = self._key(entrant, case)
        if reply := self.saved.replies.get(key):
            self.reused += 1
        else:
            reply = await entrant.ask(case, with_images=entrant is not self.judge)
            if reply.status != "failed":
                self.saved.add(key, reply)
        self._count_failures(entrant, reply)
        return reply

    def _count_failures(self, entrant: Entrant, reply: Reply) -> None:
        failures, outages = self._failures_in_a_row, self._outages_in_a_row
        failures[entrant] = failures[entrant] + 1 if reply.status == "failed" else 0
        outages[entrant] = outages[entrant] + 1 if reply.outage else 0
        self._had_outage |= reply.outage
        if outages[entrant] >= STREAK:
            raise RelayError(f"{entrant.name} could not run {STREAK} times in a row. {reply.note}")

    def _key(self, entrant: Entrant, case: Case) -> str:
        """With its role, since an app may be compared with itself."""
        return digest(self.entrants.index(entrant), entrant.identity, case.wording)
