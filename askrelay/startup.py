"""What every command begins with."""

from askrelay import logs
from askrelay.config.config import Config


def configured() -> Config:
    config = Config.load()
    logs.configure(config.settings.logs, config.secrets)
    return config
