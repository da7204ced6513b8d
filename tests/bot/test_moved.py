import re
from importlib import import_module
from pathlib import Path

import pytest

from bot.moved import MOVED

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_a_released_path_names_the_module_itself(old, new):
    assert import_module(old) is import_module(new)
    assert import_module(old).__spec__.name == new


def test_a_path_that_never_was_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("bot.nowhere")


def test_the_project_uses_no_old_path():
    names = "|".join(old.removeprefix("bot.") for old in MOVED)
    uses = re.compile(rf"^\s*(?:(?:from|import) bot\.|from bot import .*\b)(?:{names})\b", re.M)
    sources = ROOT.glob("[a-z]*/**/*.py")
    assert not [source for source in sources if uses.search(source.read_text("utf-8"))]
