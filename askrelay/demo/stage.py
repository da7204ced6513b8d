"""What every scene does: start the bot, and redraw the screen until the script ends."""

import asyncio
from collections.abc import Callable, Coroutine, Mapping
from typing import Any

from rich.console import Console, Group
from rich.live import Live

from adapters import network
from askrelay.config.config import Config
from askrelay.sandbox.server import until
from askrelay.service import Service, running


def reach_stand_ins(env: Mapping[str, str]) -> None:
    """They are on loopback, where no proxy could find them."""
    network.use({**env, "no_proxy": f"127.0.0.1,{env.get('no_proxy') or env.get('NO_PROXY', '')}"})


async def perform(
    config: Config, act: Callable[[Service], Coroutine[Any, Any, None]], draw: Callable[[], Group]
) -> None:
    async with running(config) as service:
        await until(lambda: service.ready, 30)
        with Live(draw(), console=Console(), auto_refresh=False) as view:
            acting = asyncio.create_task(act(service))
            while not acting.done():
                await asyncio.wait([acting], timeout=0.1)
                view.update(draw(), refresh=True)
        print()
        acting.result()
