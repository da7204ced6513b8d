import pytest

from storage.database import Database


@pytest.fixture(params=["sqlite", "postgres"])
def location(request, tmp_path):
    if request.param == "sqlite":
        return str(tmp_path / "askrelay.db")
    return request.getfixturevalue("postgres_url")


@pytest.fixture
async def database(location):
    async with Database.open(location) as database:
        yield database
