"""Old paths and names, and that the project itself needs none of them."""

import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

from askrelay.released.names import METHODS, MOVED, NAMES, SPLIT

ROOT = Path(__file__).parents[3]


def python(code, folder):
    env = os.environ | {"COLUMNS": "160", "PYTHONUTF8": "1", "PYTHONPATH": str(ROOT)}
    result = subprocess.run(
        [sys.executable, "-c", code],
        cwd=folder,
        env=env,
        capture_output=True,
        encoding="utf-8",
        timeout=60,
    )
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_a_moved_path_names_the_module_itself():
    for old, new in MOVED.items():
        assert import_module(old) is import_module(new)
        assert import_module(old).__spec__.name == new


def test_a_split_module_gathers_its_parts():
    from bot import backend, moved
    from bot.ports.backend import Stops
    from bot.records.backend import Delta

    assert (backend.Stops, backend.Delta, moved.MOVED) == (Stops, Delta, MOVED)
    finders = list(sys.meta_path)
    moved.install()
    assert sys.meta_path == finders


def test_every_old_name_is_served():
    for module in {*SPLIT, *NAMES}:
        exec(f"from {module} import *", names := {})
        assert names.keys() >= NAMES.get(module, {}).keys()
    for module, methods in METHODS.items():
        for name, old, new in methods:
            cls = getattr(import_module(module), name)
            assert getattr(cls, old) is getattr(cls, new)


def test_what_never_was_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("bot.nowhere")
    assert not hasattr(import_module("bot.tasks"), "nothing")


def test_the_project_uses_no_old_path_or_name():
    old = {*MOVED, *SPLIT, *(f"{module}.{name}" for module in NAMES for name in NAMES[module])}
    imports = re.compile(r"^ *(?:import ([\w.]+)|from ([\w.]+) import (\([^)]*\)|.*))", re.M)
    for source in ROOT.glob("[a-z]*/**/*.py"):
        if source.parent.name != "released":
            for whole, module, names in imports.findall(source.read_text("utf-8")):
                used = {whole, module, *(f"{module}.{n}" for n in re.findall(r"\w+", names))}
                assert not used & old, source


def test_the_hook_imports_nothing_else_of_the_project(tmp_path):
    loaded = python("import sys, bot, adapters, storage; print(*sys.modules)", tmp_path).split()
    ours = re.compile(r"(adapters|askrelay|bot|storage)\.")
    assert set(filter(ours.match, loaded)) == {"askrelay.released", "askrelay.released.names"}


def test_the_demo_plays_without_any_of_it(tmp_path):
    code = """
import sys, types
sys.modules["askrelay.released"] = types.ModuleType("askrelay.released")
from bot.records.question import Question
assert not hasattr(Question, "echo")
from askrelay.cli import main
sys.argv[1:] = ["demo"]
main()
"""
    shown = python(code, tmp_path)
    assert all(part in shown for part in ("February was up", "as slack:T1:U1", "as discord:"))
