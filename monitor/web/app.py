"""Put the routes together."""

from importlib.metadata import version

from fastapi import FastAPI

from monitor.web import probes
from monitor.web.site import Site


def create_app(site: Site) -> FastAPI:
    # The interactive documentation would load its scripts from outside.
    app = FastAPI(title="garch-monitor", version=version("garch-monitor"), docs_url=None, redoc_url=None)
    app.state.site = site
    app.include_router(probes.router)
    return app
