"""Whether each form was decided at most once, and was left in a state that people can act on."""

from askrelay.sandbox.chat import Message
from benchmarks.soak.deciding import seems_dead
from benchmarks.soak.history import Generation, History
from benchmarks.soak.screens import gives_reason, is_promise, looks_busy, offers_form


def repeats(history: History, generation: Generation) -> tuple[bool, bool]:
    """Whether a decision followed one that the bot knew Dify had, and one that it could not."""
    knew = [
        not (sent.reply_lost or history.killed_before_storing(sent.at, sent.at))
        for sent in generation.submissions[:-1]
    ]
    return any(knew), bool(knew) and not any(knew)


def hangs(shown: list[Message], *, whole: bool, tries: list[float]) -> bool:
    if any(looks_busy(message) and not is_promise(message) for message in shown):
        return True
    if form := next(filter(offers_form, shown), None):
        return whole or seems_dead(form, tries)
    return not (whole or any(map(gives_reason, shown)))
