"""The paths that modules were released under. Kept only for programs that import them."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "bot.controls": "bot.asking.controls",
    "bot.emoji": "bot.rating.emoji",
    "bot.generation": "bot.answering.generation",
    "bot.help": "bot.asking.help",
    "bot.inline": "bot.asking.inline",
    "bot.intake": "bot.asking.intake",
    "bot.layout": "bot.showing.layout",
    "bot.line": "bot.answering.queue",
    "bot.request": "bot.answering.preparation",
    "bot.runner": "bot.answering.runner",
    "bot.sheet": "bot.asking.modal",
    "bot.speech": "bot.answering.speech",
    "bot.votes": "bot.rating.votes",
    "bot.writer": "bot.showing.writer",
}


class _Forwarder:
    """A finder and its loader. Their base classes would cost every start more than all of this."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # Python hands the importer whatever stands here afterwards, so both paths name one module.
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


def install() -> None:
    sys.meta_path.append(_Forwarder())
