"""What every request can reach."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import Annotated

from fastapi import Depends, Request

from monitor.config.settings import Config
from monitor.store.database import Database
from monitor.web.access.guesses import Guesses


@dataclass(frozen=True)
class Site:
    current_config: Callable[[], Config]
    """The daemon's can be reloaded."""
    database: Database
    clock: Callable[[], datetime] = field(default=partial(datetime.now, UTC))
    guesses: Guesses = field(default_factory=Guesses)

    @property
    def config(self) -> Config:
        return self.current_config()


def _site(request: Request) -> Site:
    site: Site = request.app.state.site
    return site


TheSite = Annotated[Site, Depends(_site)]
