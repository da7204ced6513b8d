"""The flags that records were released with, in terms of a question's origin and privacy."""

from __future__ import annotations

from dataclasses import replace
from functools import wraps
from operator import attrgetter
from types import ModuleType
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

if TYPE_CHECKING:
    from bot.records.answer import Answer
    from bot.records.question import Origin, Question
    from bot.records.thread import Thread

# Each record's fields, in their released order.
_QUESTION = (
    "event asker place app text values attachments private echo quoted message replied thread "
    "follow_up on_thread enclosed unread carried unasked link"
)
_TURN = "private conversation began heard claimed"
_DESK = (
    "corrects edits previewed silence needs_sources review_channel call solved_tag home "
    "sourced checked edited correction call_due tag_due"
)

# Each flag of a question, and where it is read today.
_ORIGIN_FLAGS = {
    "echo": "origin.needs_heading",
    "quoted": "origin.quotes_a_message",
    "on_thread": "origin.reads_the_thread",
    "unasked": "watched",
}
_FLAGS = {*_ORIGIN_FLAGS, "private"}

# The turns and desks of questions that were asked in private, by `id`. This is kept beside them
# because all of their attributes are stored.
_private: WeakValueDictionary[int, object] = WeakValueDictionary()


def _by_name(
    fields: tuple[str, ...], values: tuple[Any, ...], named: dict[str, Any]
) -> dict[str, Any]:
    if len(values) > len(fields):
        raise TypeError(f"at most {len(fields)} fields can be given by position")
    return dict(**dict(zip(fields, values, strict=False)), **named)  # Refuses one given twice.


def question(module: ModuleType) -> None:
    cls, init = module.Question, module.Question.__init__
    fields = tuple(_QUESTION.split())
    unchanged = fields.index("private")

    @wraps(init)
    def with_flags(self: Question, *values: Any, **named: Any) -> None:
        if len(values) <= unchanged and _FLAGS.isdisjoint(named):
            init(self, *values, **named)
            return
        named = _by_name(fields, values, named)
        flags = {name: bool(named.pop(name)) for name in _FLAGS & named.keys()}
        init(self, **named)
        # `replace` passes the origin and privacy too, so a flag changes only what it speaks of.
        if flags.pop("private", self.private) != self.private:
            privacy = module.Privacy.OPEN if self.private else module.Privacy.PRIVATE
            object.__setattr__(self, "privacy", privacy)
        flags = {name: getattr(self, name) for name in _ORIGIN_FLAGS} | flags
        object.__setattr__(self, "origin", _origin(**flags))

    cls.__init__ = with_flags
    type.__setattr__(cls, "__match_args__", fields)
    for name, today in _ORIGIN_FLAGS.items():
        setattr(cls, name, property(attrgetter(today)))


def _origin(echo: bool, quoted: bool, on_thread: bool, unasked: bool) -> Origin:
    from bot.records.question import Origin

    if unasked and not echo:
        return Origin.WATCHED
    origin = Origin.REPLY if quoted else Origin.THREAD if on_thread else Origin.MESSAGE
    return origin.resent if echo else origin


def _is_private(part: object) -> bool:
    return id(part) in _private


def _set_private(part: object, private: bool) -> None:
    if private:
        _private[id(part)] = part
    else:
        _private.pop(id(part), None)


def _take_privacy_flag(cls: Any, released: str, flag: str) -> None:
    init, fields = cls.__init__, tuple(released.split())

    @wraps(init)
    def with_flag(self: object, *values: Any, **named: Any) -> None:
        named = _by_name(fields, values, named) if values else named
        if named.pop(flag, False):
            _set_private(self, True)
        init(self, **named)

    cls.__init__ = with_flag
    type.__setattr__(cls, "__match_args__", fields)
    setattr(cls, flag, property(_is_private, _set_private))


class _Linked:
    """A field of an answer, which keeps those flags and the question's privacy in step.

    It has no `__get__`, so the field is read as any other.
    """

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, answer: Answer, value: object) -> None:
        fields = vars(answer)
        fields[self._name] = value
        asked = fields["question"]
        for part in filter(None, (fields.get("turn"), fields.get("desk"))):
            if asked.privacy != "open":
                _set_private(part, True)
            elif _is_private(part):  # This is how a posted private answer used to look.
                fields["question"] = replace(asked, privacy=type(asked.privacy).POSTED)


def answer(module: ModuleType) -> None:
    _take_privacy_flag(module.Turn, _TURN, "private")
    for name in ("question", "turn", "desk"):
        setattr(module.Answer, name, _Linked(name))


def desk(module: ModuleType) -> None:
    _take_privacy_flag(module.Desk, _DESK, "previewed")


def thread(module: ModuleType) -> None:
    recent = module.Thread.before

    def before(self: Thread, question: Question, at: float, idle_seconds: float) -> Thread:
        from bot.rules.audience import visible_turns

        turns = recent(self, question, at, idle_seconds).turns
        return replace(self, turns=visible_turns(turns, question))

    def conversation(self: Thread, question: Question) -> list[Answer]:
        from bot.rules.audience import own_turns

        return [earlier for earlier in own_turns(self.turns, question) if earlier.turn]

    module.Thread.before, module.Thread.conversation = before, conversation
