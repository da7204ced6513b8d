"""The released askrelay as a contender, so that cost is compared on one machine at one time."""

import io
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

from benchmarks.contenders import ASKRELAY, RELEASE, ROOT, Contender, environment

_WHERE = """
import adapters, askrelay, bot, storage
for package in (adapters, askrelay, bot, storage):
    print(next(iter(package.__path__)))
"""


def export_release(folder: Path, commit: str = RELEASE) -> Contender | None:
    """None on a machine without git, or in a copy that lacks the commit."""
    try:
        archive = subprocess.run(
            ["git", "archive", "--format=zip", commit], cwd=ROOT, capture_output=True, check=True
        )
    except (FileNotFoundError, subprocess.CalledProcessError):
        return None
    source = (folder / commit).resolve()
    with ZipFile(io.BytesIO(archive.stdout)) as files:
        files.extractall(source)
    release = replace(ASKRELAY, name=f"the release, {commit}", source=source)
    # The interpreter also has the working tree installed, which must not be what it finds.
    found = subprocess.check_output(
        [sys.executable, "-c", _WHERE], cwd=folder, env=environment(release), text=True
    )
    if {Path(path).parent for path in found.splitlines()} != {source}:
        raise RuntimeError(f"The release was exported to {source}, but imports from:\n{found}")
    return release
