"""What `ask` and `doctor` make of Dify's chatflows and workflows."""

import io

import pytest

from askrelay.ask import ask
from askrelay.config.config import Config
from askrelay.sandbox.dify import Dify, number
from askrelay.sandbox.model import Pause, Script
from tests.askrelay import test_commands

shell = test_commands.shell


class Keyboard(io.StringIO):
    def isatty(self):
        return True


async def test_ask_lists_a_choice_and_prints_each_text_once(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", Keyboard("\nurgent\np2 NORMAL\nreject\n"))
    pause = Pause("Send?", selects={"priority": ["P1 urgent", "P2 normal"]})
    async with Dify() as dify:
        dify.default.mode = "advanced-chat"
        dify.say(Script(["Draft.", pause, "Sent."]))
        assert await ask(Config.load(dify.env, tmp_path), ["hi"], [])
    out, err = capsys.readouterr()
    assert out.split() == ["Draft.", "Send?", "Sent."]
    assert "Priority (P1 urgent / P2 normal)" in err
    assert dify.runs[0].decisions[0][1:] == ("reject", {"priority": "P2 normal"})


@pytest.mark.parametrize("mode", ["advanced-chat", "workflow"])
async def test_doctor_says_only_what_is_known(shell, mode):
    app = shell.dify.default
    app.mode, app.annotation_reply = mode, True
    app.form.append(number("count", required=False))
    (shell.folder / "askrelay.toml").write_text('access.helpers = "U2"')
    said = (await shell.run("doctor")).out
    assert '"None"' not in said
    assert ("only if its annotation reply is on" in said) is (mode == "advanced-chat")
    assert ("do not change what it answers" in said) is (mode == "workflow")
