"""`askrelay demo --helpers`."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from askrelay import cli
from bot.errors import Refusal

ROOT = Path(__file__).parents[2]


def test_the_next_person_gets_the_corrected_answer_on_both_platforms(tmp_path):
    command = [sys.executable, "-m", "askrelay", "demo", "--helpers", "--svg", "demo.svg"]
    env = os.environ | {"COLUMNS": "160", "PYTHONUTF8": "1", "PYTHONPATH": str(ROOT)}
    result = subprocess.run(
        command, cwd=tmp_path, env=env, capture_output=True, encoding="utf-8", timeout=60
    )
    assert (result.returncode, result.stderr) == (0, "")
    for shown in ("7 days", "only for Hana", "has corrected this", "has checked this answer"):
        assert result.stdout.count(shown) == 2
    assert "2 hits" in result.stdout
    assert [file.name for file in tmp_path.iterdir()] == ["demo.svg"]


def test_it_never_teaches_a_real_app():
    with pytest.raises(Refusal, match="Leave out --live"):
        cli.demo(live=True, helpers=True)
