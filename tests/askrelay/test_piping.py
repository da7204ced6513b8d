"""What `askrelay ask` makes of its words, its files and its standard input."""

import asyncio
import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from askrelay import piped
from askrelay.ask import ask
from askrelay.config.config import Config
from askrelay.sandbox.dify import Dify
from askrelay.sandbox.server import until
from bot.errors import Refusal, TimedOut
from tests.world import held, image


@pytest.fixture
async def terminal(tmp_path, monkeypatch):
    monkeypatch.setattr(piped, "PATIENCE", 0.2)
    (tmp_path / "askrelay.toml").write_text("limits.input_characters = 500")
    reading, writing = os.pipe()
    with os.fdopen(reading) as stdin, os.fdopen(writing, "wb", buffering=0) as pipe:
        async with Dify() as dify:
            config = Config.load(dify.env, tmp_path)

            def asking(*words, files=(), stdin=stdin):
                return ask(config, words, files, stdin=stdin)

            yield SimpleNamespace(dify=dify, pipe=pipe, ask=asking)


def asked(terminal):
    return [run.inputs["query"] for run in terminal.dify.runs]


@pytest.mark.parametrize(
    ("words", "content", "question"),
    [
        (["Summarise this"], b"  one\r\ntwo\n", "Summarise this\n\n  one\ntwo"),
        (["Summarise this", "-"], b"text", "Summarise this\n\ntext"),
        (["-"], b"query=not an input", "query=not an input"),
        ([], "привет".encode("utf-16"), "привет"),
        (["ask"], b"text", "text"),
        (["ask"], b"", "ask"),
        (["what", "is", "5", "-", "3"], b"", "what is 5 - 3"),
    ],
)
async def test_piped_text_follows_the_typed_text(terminal, words, content, question):
    terminal.pipe.write(content)
    terminal.pipe.close()
    assert await terminal.ask(*words)
    assert asked(terminal) == [question]


async def test_a_legacy_encoding_is_read_and_named(terminal, capsys):
    text = "Это обычный русский текст, сохранённый в старой кодировке."
    terminal.pipe.write(text.encode("cp1251"))
    terminal.pipe.close()
    assert await terminal.ask()
    assert asked(terminal) == [text]
    assert "read as cp1251" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "content", "refusal"),
    [
        (["What is this?"], image().content, "not text"),
        (["Summarise"], b"y" * 501, "up to 500 characters"),
        (["Summarise", "-"], b"\n", "none came"),
        ([], b"", "nothing to ask"),
    ],
    ids=["binary", "long", "dash", "nothing"],
)
async def test_what_cannot_be_passed_on_is_refused(terminal, words, content, refusal):
    terminal.pipe.write(content)
    terminal.pipe.close()
    with pytest.raises(Refusal, match=refusal):
        await terminal.ask(*words)
    assert not terminal.dify.runs


async def test_an_endless_pipe_is_refused_without_waiting_for_its_end(terminal):
    terminal.pipe.write(b"y\n" * 2000)
    with pytest.raises(Refusal, match="stdin has more"):
        await terminal.ask("Summarise")


async def test_an_idle_or_closed_stdin_does_not_hold_the_question_up(terminal, capsys):
    assert await terminal.ask("closed", stdin=None)
    with Path(os.devnull).open("w") as as_under_nohup:
        assert await terminal.ask("nohup", stdin=as_under_nohup)
    assert not capsys.readouterr().err
    assert await terminal.ask("idle")
    assert "left out" in capsys.readouterr().err
    assert asked(terminal) == ["closed", "nohup", "idle"]


@pytest.mark.parametrize(("words", "start"), [(["-"], b""), ([], b"slow ")])
async def test_a_slow_producer_is_awaited_once_begun_or_with_a_dash(terminal, capsys, words, start):
    terminal.pipe.write(start)
    asking = asyncio.create_task(terminal.ask(*words))
    await until(lambda: "Waiting for stdin to end" in capsys.readouterr().err)
    terminal.pipe.write(b"text")
    terminal.pipe.close()
    assert await asking
    assert asked(terminal) == [f"{start.decode()}text"]


async def test_text_that_comes_too_late_fails_the_command(terminal, monkeypatch):
    def recording(*arguments):
        readers.append(piped.Piped(*arguments))
        return readers[-1]

    readers = []
    monkeypatch.setattr("askrelay.ask.Piped", recording)
    terminal.dify.say(script := held("so far"))
    asking = asyncio.create_task(terminal.ask("Summarise"))
    await until(lambda: terminal.dify.runs)
    terminal.pipe.write(b"late")
    await until(lambda: readers[0].came_late)
    script.hold.set()
    with pytest.raises(TimedOut, match="too late"):
        await asking


async def test_a_file_needs_no_text(terminal, tmp_path):
    (notes := tmp_path / "notes.txt").write_text("What is this?")
    assert await terminal.ask(files=[notes], stdin=None)
    assert await terminal.ask("ask", files=[notes], stdin=None)
    with notes.open() as same:
        assert await terminal.ask(files=[notes], stdin=same)
    assert asked(terminal) == ["What is this?"] * 3
