"""What people and workspaces have used, for the quotas."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy import Connection, bindparam, case, func, select

from bot.records.answer import Answer
from bot.records.backend import MOST_TOKENS
from bot.rules.quotas import DAY, Spent
from storage.rows import IS_ASKED, workspace_of
from storage.tables import answers

_AT = answers.c.asked_at
_TODAY, _RECENT = bindparam("midnight") <= _AT, bindparam("minute_ago") < _AT
# Leaves out rows from a wrong clock, and those with text for a number, which SQLite sorts last.
_COUNTS = IS_ASKED, bindparam("tomorrow") > _AT, answers.c.tokens <= MOST_TOKENS
_TOTALS = (
    func.count(case((_TODAY, 1))),
    func.coalesce(func.sum(case((_TODAY, answers.c.tokens))), 0),
)
_BY_PERSON = (
    select(
        *answers.c["workspace", "asker"],
        func.count(case((_RECENT, 1))),
        func.coalesce(func.min(case((_RECENT, _AT))), 0),
        *_TOTALS,
        func.max(_AT),
    )
    .where(answers.c.asker.in_(bindparam("askers")), bindparam("earliest") <= _AT, *_COUNTS)
    .group_by(answers.c.asker, answers.c.workspace)
)
_BY_WORKSPACE = (
    select(answers.c.workspace, *_TOTALS)
    .where(answers.c.workspace.in_(bindparam("workspaces")), _TODAY, *_COUNTS)
    .group_by(answers.c.workspace)
)


class Ledger:
    """The spending behind one batch of questions, kept up to date as each is admitted."""

    def __init__(self) -> None:
        self._people: defaultdict[tuple[str, str], Spent] = defaultdict(Spent)
        self._workspaces: dict[str, tuple[int, int]] = {}
        self._latest: dict[tuple[str, str], float] = {}

    def load(self, connection: Connection, batch: Sequence[Answer], *, workspaces: bool) -> None:
        at = max(answer.asked_at for answer in batch)
        midnight = at - at % DAY
        scope = {
            "askers": list({answer.question.asker.id for answer in batch}),
            "workspaces": list(set(map(workspace_of, batch))),
            "midnight": midnight,
            "minute_ago": at - 60,
            "tomorrow": at + DAY,
            "earliest": min(midnight, at - 60),
        }
        for row in connection.execute(_BY_PERSON, scope):
            workspace, asker, recent, first, count, tokens, latest = row[:7]
            self._latest[workspace, asker] = latest
            self._people[workspace, asker] = Spent(recent, first, count, int(tokens))
        if workspaces:
            for workspace, count, tokens in connection.execute(_BY_WORKSPACE, scope):
                self._workspaces[workspace] = count, int(tokens)

    def before(self, answer: Answer) -> Spent:
        count, tokens = self._workspaces.get(workspace_of(answer), (0, 0))
        own = self._people[workspace_of(answer), answer.question.asker.id]
        return replace(own, workspace_questions=count, workspace_tokens=tokens)

    def add(self, answer: Answer) -> None:
        spent, workspace = self.before(answer), workspace_of(answer)
        person = workspace, answer.question.asker.id
        if answer.turn:
            # Turns wait for earlier ones, so one that was stored later must never look earlier.
            answer.asked_at = max(answer.asked_at, self._latest.get(person, 0) + 0.001)
            self._latest[person] = answer.asked_at
        self._workspaces[workspace] = spent.workspace_questions + 1, spent.workspace_tokens
        self._people[person] = replace(
            spent,
            this_minute=spent.this_minute + 1,
            first_this_minute=spent.first_this_minute or answer.asked_at,
            user_questions=spent.user_questions + 1,
        )
