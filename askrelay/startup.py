"""What every command begins with."""

from adapters import network
from askrelay import logs
from askrelay.config.config import Config


def configured() -> Config:
    config = Config.load()
    logs.configure(config.settings.logs, config.secrets)
    network.use(config.env)
    return config
