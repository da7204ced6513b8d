import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_modifyitems(config, items):
    if not os.environ.get("ASKRELAY_REFERENCE_DIR"):
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("reference")])
        items[:] = [item for item in items if not item.get_closest_marker("reference")]


@pytest.fixture(scope="session")
def reference():
    """The folder of vendor specifications and recordings, for tests marked `reference`."""
    return Path(os.environ["ASKRELAY_REFERENCE_DIR"])
