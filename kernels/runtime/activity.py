"""Says what a long wait is for. A command shows the latest of these messages on a terminal."""

import logging

LOGGER = logging.getLogger("weakfield_cli.activity")


def announce(message: str) -> None:
    """An empty message ends the wait."""
    LOGGER.debug(message)
