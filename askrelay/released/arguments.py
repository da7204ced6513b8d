"""Arguments that have another name or type today. Each method here takes either form."""

from __future__ import annotations

from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bot.rules.policy import Limits


def required(**arguments: Any) -> list[Any]:
    """The values of required arguments, whose default is None only to admit a second form."""
    if missing := [name for name, value in arguments.items() if value is None]:
        raise TypeError(f"missing required arguments: {', '.join(missing)}")
    return list(arguments.values())


class _KeptLimits:
    """Limits that were set by hand. They hold until a reload changes the configured ones."""

    def __init__(self, limits: Limits, configured: Callable[[], Limits]) -> None:
        if isinstance(configured, _KeptLimits):
            configured = configured._configured
        self._configured: Callable[[], Limits] = configured
        self._limits, self._replaced = limits, configured()

    def __call__(self) -> Limits:
        return self._limits if (current := self._configured()) is self._replaced else current


def _getter(limits: Limits | Callable[[], Limits]) -> Callable[[], Limits]:
    return limits if callable(limits) else lambda: limits


def queue(module: ModuleType) -> None:
    init = module.Queue.__init__

    def __init__(self: Any, limits: Limits | Callable[[], Limits]) -> None:
        init(self, _getter(limits))

    def keep_to(self: Any, limits: Limits) -> None:
        self._limits = _KeptLimits(limits, self._limits)
        self.advance()

    module.Queue.__init__, module.Queue.keep_to = __init__, keep_to


def answers(module: ModuleType) -> None:
    init = module.Answers.__init__

    def __init__(
        self: Any, database: Any, replica: int, limits: Limits | Callable[[], Limits]
    ) -> None:
        init(self, database, replica, _getter(limits))

    def keep_to(self: Any, limits: Limits) -> None:
        self._limits = _KeptLimits(limits, self._limits)

    module.Answers.__init__, module.Answers.keep_to = __init__, keep_to


def messages(module: ModuleType) -> None:
    init = module.Messages.__init__

    def __init__(
        self: Any,
        answer: Any,
        surface: Any,
        store: Any,
        turns: Any = None,
        lost: Any = None,
        *,
        pacer: Any = None,
    ) -> None:
        init(self, answer, surface, store, *required(pacer=pacer or turns, lost=lost))

    module.Messages.__init__ = __init__


def stream(module: ModuleType) -> None:
    init = module.Stream.__init__

    def __init__(
        self: Any,
        answer: Any,
        surface: Any,
        layout: Any,
        messages: Any,
        turns: Any = None,
        *,
        pacer: Any = None,
    ) -> None:
        init(self, answer, surface, layout, messages, *required(pacer=pacer or turns))

    module.Stream.__init__ = __init__


def corrections(module: ModuleType) -> None:
    _settle_lessons(module.Corrections)


def correction_port(module: ModuleType) -> None:
    _settle_lessons(module.CorrectionStore)


def _settle_lessons(store: Any) -> None:
    todays = store.settle

    async def settle(
        self: Any,
        lesson: Any = None,
        annotation: str | None = None,
        retry_in: float | None = None,
        *,
        pending: Any = None,
    ) -> None:
        await todays(self, *required(pending=pending or lesson, annotation=annotation), retry_in)

    store.settle = settle
