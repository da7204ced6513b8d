"""People's own backends. The code of the manual's page is run as it stands."""

import asyncio
import io
import os
import re
import runpy
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder
from rich.console import Console

from adapters import network
from askrelay import api
from askrelay.ask import ask
from askrelay.config.config import Config
from askrelay.doctor import doctor
from askrelay.sandbox.server import until
from bot.errors import ConfigError
from tests.world import image

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/plugins.md").read_text("utf-8")
FILES = dict(re.findall(r"```\w+\n# (\S+)\n(.*?)```", PAGE, re.DOTALL))
SETTINGS = "\n".join(re.findall(r"```toml\n(\[apps.*?)```", PAGE, re.DOTALL))
FAULTY = """
import sys
from askrelay.api import Field, Form, Profile, Slot, simple_backend

text = "no function"
def nothing(options): pass
def unset(options): return options["missing"]
def leaves(options): sys.exit("bye")
async def awaited(options): pass

class NoProfile:
    def __init__(self, options): pass
    async def describe(self): return {}
    async def generate(self, request): yield ""

class NoYield(NoProfile):
    async def generate(self, request): return ""

def halfway(options):
    async def answer(text):
        yield "Half"
        raise ValueError("the password is hunter2")
    return simple_backend(answer)

def number(options): return simple_backend(lambda text: 42)
def blocking(options): return simple_backend(lambda text: options["missing"])

class Described(NoProfile):
    def __init__(self, profile): self.profile = profile
    async def describe(self): return self.profile

def no_form(options): return Described(Profile(form=(Field("a", "A"),)))
def no_comma(options): return Described(Profile(form=Form((Field("a", "A")))))
def dropdown(options): return Described(Profile(form=Form((Field("a", "A", "dropdown"),))))
def pdf(options): return Described(Profile(slots=(Slot("a", "A", {"pdf"}, 1),)))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    for name, text in {
        **FILES,
        "faulty.py": FAULTY,
        "broken.py": "def (",
        "askrelay.toml": SETTINGS,
    }.items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    network.use(os.environ)
    for name in ("shout", "finder", "faulty", "slow"):
        sys.modules.pop(name, None)


def add_app(folder, backend):
    (folder / "askrelay.toml").write_text(f'{SETTINGS}\n[apps.own]\nbackend = "{backend}"')


def test_the_page_names_all_that_is_public():
    assert not [name for name in api.__all__ if not re.search(rf"\b{name}\b", PAGE)]
    assert all(hasattr(api, name) for name in api.__all__)


async def test_the_first_backend_answers_in_the_terminal(folder, capsys):
    assert await ask(Config.load({}, folder), ["shout", "hello"], [])
    assert capsys.readouterr().out == "HELLO!\n"


def test_the_pages_own_test_passes(folder):
    runpy.run_path("test_finder.py")["test_finder"]()


@pytest.mark.parametrize(
    ("backend", "why"),
    [
        ("absent:make", "No module named 'absent'"),
        ("absent", "is not installed. There are dify, yandex and openai"),
        ("broken:make", "raised SyntaxError"),
        ("bot:make", "a package called bot too"),
        ("faulty:absent", "has no attribute 'absent'"),
        ("faulty:text", "not a function"),
        ("faulty:nothing", "returned None"),
        ("faulty:unset", "KeyError: 'missing' .*faulty.py, line 7"),
        ("faulty:leaves", "raised SystemExit: bye"),
        ("faulty:awaited", "with a plain def"),
        ("faulty:NoProfile", "not a Profile"),
        ("faulty:no_form", "not a Form"),
        ("faulty:no_comma", "each Field in a tuple"),
        ("faulty:dropdown", "the kind 'dropdown'. There are text, paragraph"),
        ("faulty:pdf", "the kind 'pdf'. There are image, document"),
        ("faulty:NoYield", "no generate.. that yields"),
    ],
)
async def test_doctor_names_a_backend_that_cannot_be_loaded(folder, backend, why):
    add_app(folder, backend)
    assert await doctor(Config.load({}, folder), Console(file=(said := io.StringIO())))
    assert re.search(f"FAIL App own: .*apps.own: the backend {backend} .*{why}", said.getvalue())
    assert "ok   App shout" in said.getvalue()


@pytest.mark.parametrize(
    ("backend", "text", "logged"),
    [
        ("absent:make", "own is not ready. The backend absent:make failed", "No module named"),
        ("faulty:halfway", "Half", "hunter2"),
        ("faulty:number", "", "type int in place of text"),
        ("faulty:blocking", "", "faulty.py, line 26"),
    ],
)
async def test_a_faulty_backend_is_named_and_costs_only_its_own_app(
    folder, caplog, backend, text, logged
):
    add_app(folder, backend)
    async with api.sandbox() as chat:
        failed = await chat.ask("own hi")
        assert (await chat.ask("shout hi")).text == "HI!"
    shown = " ".join([failed.text, *failed.small_print])
    assert (failed.text.startswith(text), backend in shown, logged in shown) == (True, True, False)
    assert logged in caplog.text


async def test_a_blocking_generator_streams_and_is_stopped(folder):
    (folder / "slow.py").write_text(
        "import time\nfrom askrelay.api import simple_backend\n"
        "def answer(text):\n    while True:\n        yield 'more '\n        time.sleep(0.05)\n"
        "def make(options): return simple_backend(answer)"
    )
    add_app(folder, "slow:make")
    async with api.sandbox() as chat:
        asking = asyncio.create_task(chat.ask("own hi"))
        growing = await until(lambda: [m for m in chat._slack.messages if "more" in m.text])
        await chat._slack.user("U1").click(growing[0], "Stop")
        assert (await asking).small_print == ["Stopped."]


def test_a_backends_settings_in_the_wrong_place_are_explained(folder):
    (folder / "askrelay.toml").write_text('[apps.own]\nbackend = "shout:make"\nend = "!"')
    with pytest.raises(ConfigError, match=r"apps\.own\.end is not a setting.*`options`"):
        Config.load({}, folder)


def python(*arguments, folder, path):
    env = {"PATH": os.environ["PATH"], "PYTHONPATH": str(path)}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=90)


def test_a_package_registers_its_backend_beside_the_wheel_and_a_users_bot_py(folder):
    installed, home = folder / "site-packages", folder / "home"
    for project in (ROOT, folder):
        [wheel] = WheelBuilder(str(project)).build(directory=str(folder), versions=["standard"])
        with zipfile.ZipFile(wheel) as content:
            content.extractall(installed)
    assert (installed / "askrelay/py.typed").exists()
    home.mkdir()
    for name in ("bot.py", "storage.py", "adapters.py", "json.py"):
        (home / name).write_text("raise SystemExit('their file ran')")
    (home / "askrelay.toml").write_text(
        'apps.find = { backend = "finder", options.ratings = "r" }\n'
        'apps.see.backend = "seeing:Seeing"'
    )
    (home / "seeing.py").write_text(
        "from askrelay.api import *\nimport askrelay\nclass Seeing:\n"
        "    def __init__(self, options): pass\n"
        "    async def describe(self): return Profile(slots=(Slot('', '', {'image'}, 1),))\n"
        "    async def generate(self, asked): yield asked.files[0].file.mime + askrelay.__file__"
    )
    (home / "notes.txt").write_text("red apple\ngreen pear")
    (home / "cat.bmp").write_bytes(image("cat.bmp", "BMP").content)
    run = {"folder": home, "path": installed}
    found = python("-m", "askrelay", "ask", "find", "red", "--file", "notes.txt", **run)
    assert (found.stdout, found.stderr) == ("- red apple\n", "")
    converted = python("-m", "askrelay", "ask", "see", "this", "--file", "cat.bmp", **run)
    assert converted.stdout == f"image/jpeg{installed / 'askrelay/__init__.py'}\n"


@pytest.mark.parametrize("arguments", [("-m", "askrelay", "doctor"), ("-c", "import askrelay.api")])
def test_a_package_that_really_is_shadowed_is_named(tmp_path, arguments):
    (tmp_path / "storage.py").write_text("raise SystemExit('their file ran')")
    result = python(
        *arguments, folder=ROOT.parent, path=os.pathsep.join(map(str, (tmp_path, ROOT)))
    )
    assert f"{tmp_path / 'storage.py'} takes the place of" in result.stderr
    assert result.returncode
