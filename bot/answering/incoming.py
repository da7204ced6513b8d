"""An app's text on its way into the answer. Its files and widgets are taken out as they come."""

from bot.answering.inline_files import InlineFiles
from bot.answering.outputs import Outputs
from bot.errors import BackendError
from bot.files.memory import MEGABYTE
from bot.language.phrases import say
from bot.language.text import clean
from bot.markdown.reasoning import hide_reasoning
from bot.markdown.widgets import Widgets
from bot.records.answer import Answer

MOST_BUTTONS = 10
MOST_BESIDE_THE_TEXT = 40 * MEGABYTE  # Files and markup, which the answer's limit does not count.
_FORM = say("The app's form cannot be filled in here. Reply with your answers.")


class IncomingText:
    def __init__(self, answer: Answer, backend: object, most_bytes: int) -> None:
        self._answer, self._received = answer, 0
        self._inline = InlineFiles(answer, backend)
        self.outputs = Outputs(answer, self._inline, most_bytes)
        self._widgets = Widgets(self._add_button)

    def add(self, text: str, *, finished: bool = False) -> None:
        """With `finished`, what was held back is added too."""
        self._received += len(text)
        if self._received > self._answer.length + MOST_BESIDE_THE_TEXT and not finished:
            raise BackendError(say("The app wrote more files into its text than can be posted."))
        text = self._widgets.feed(self._inline.feed(text, finished=finished), finished=finished)
        if text:
            self._answer.append(text)
            self.outputs.heard(text)
        if finished:
            self._finish()

    def replaced(self, text: str) -> str:
        """The form of a text that takes the place of all so far, with its files and buttons."""
        self.outputs.drop()
        self._answer.drop_buttons()
        self._inline.start_again()
        self._widgets = Widgets(self._add_button)
        text = self._widgets.feed(self._inline.feed(text, finished=True), finished=True)
        return self.outputs.without_links(text, finished=True)

    def _finish(self) -> None:
        answer = self._answer
        if self._widgets.has_form and answer.turn and _FORM not in answer.notes:
            answer.add_note(_FORM)
        if answer.labels:  # A button that the model only wrote in its reasoning is none.
            shown = hide_reasoning(answer.text, finished=True)[0]
            answer.labels = {m: it for m, it in answer.labels.items() if f"[{it}]" in shown}
            answer.suggestions = list(answer.labels)

    def _add_button(self, label: str, message: str) -> None:
        answer, message = self._answer, clean(message).strip()
        room = answer.turn and len(answer.suggestions) < MOST_BUTTONS
        if room and message and message not in answer.suggestions:
            answer.suggestions.append(message)
            answer.labels[message] = clean(label)
