"""What buttons and actions used to say of themselves, and the table of actions says today."""

from __future__ import annotations

from dataclasses import replace
from functools import wraps
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bot.buttons.table import Control
    from bot.language.languages import Language
    from bot.records.button import Action, Button
    from bot.records.frame import Frame


def _row(action: Action) -> Control:
    from bot.buttons.table import ACTIONS

    return ACTIONS[action]


def _label(self: Button) -> str:
    from bot.buttons.table import label_of

    if language := vars(self).get("_language"):
        return label_of(self, language)
    return self.text or _row(self.action).label


def _said_in(self: Button, language: Language) -> Button:
    from bot.buttons.table import label_of

    label = label_of(self, language)
    return self if label == _label(self) else replace(self, text=label)


def button(module: ModuleType) -> None:
    action = module.Action
    module.Button.label, module.Button.said_in = property(_label), _said_in
    action.has_a_form = property(lambda it: bool(_row(it).submit) and it is not action.COMMENT)
    action.may_open_a_form = property(lambda it: _row(it).opens_form)
    action.names_the_person = property(lambda it: _row(it).signed)


def layout(module: ModuleType) -> None:
    """A program's own surface shows `button.label`, and expects it in the frame's language."""
    frames, lay_out = module.Layout.frames, module.Layout.lay_out

    @wraps(frames)
    def labelled_frames(self: Any) -> list[Frame]:
        return _with_language(frames(self))

    @wraps(lay_out)
    async def labelled_lay_out(self: Any) -> list[Frame]:
        return _with_language(await lay_out(self))

    module.Layout.frames, module.Layout.lay_out = labelled_frames, labelled_lay_out


def _with_language(frames: list[Frame]) -> list[Frame]:
    for frame in frames:
        for each in frame.buttons:
            object.__setattr__(each, "_language", frame.language)
    return frames
