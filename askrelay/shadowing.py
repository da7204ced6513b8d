"""askrelay's packages have common names, so a user's own `bot.py` can take the place of one."""

from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("adapters", "bot", "storage")
ROOT = Path(__file__).resolve().parents[1]


def refuse_if_shadowed() -> None:
    """Raises `ImportError`. It only looks, and does not run the other file."""
    for name in PACKAGES:
        origin = (spec := find_spec(name)) and spec.origin
        if origin and Path(origin).resolve().parent != ROOT / name:
            raise ImportError(
                f"{origin} takes the place of askrelay's own package `{name}`. Rename it, or take "
                "its folder off Python's path (PYTHONPATH, or the folder of a script)."
            )
