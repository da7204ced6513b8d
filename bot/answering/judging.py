"""Whether an answer that nobody asked for is fit to be shown. In doubt, it is not."""

from bot.markdown.reasoning import hide_reasoning
from bot.records.answer import WARNING, Answer, State
from bot.records.review import Desk, Outcome
from bot.rules.silence import is_silence


def doubt(answer: Answer, desk: Desk) -> str:
    """Why it should be held back, or else nothing."""
    text = hide_reasoning(answer.text, finished=True)[0].strip()
    if answer.state is not State.DONE:
        return f"it is {answer.state}"
    if not (text or answer.outputs):
        return "it is empty"
    if is_silence(text, desk.silence):
        return "the app has no answer"
    if any(note.startswith(WARNING) for note in answer.notes):
        return "it is not whole"
    return "it has no source" if desk.needs_sources and not desk.sourced else ""


def hold(answer: Answer) -> None:
    """Nothing of it is kept, so nothing of it can reach a later turn or a form's buttons."""
    answer.outcome, answer.pause, answer.outputs, answer.files = Outcome.HELD, None, [], []
    answer.replace("")
