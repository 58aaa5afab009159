"""Serve the site from a thread of its own."""

import socket
import threading

import structlog
import uvicorn

from monitor.errors import MonitorError
from monitor.web.app import create_app
from monitor.web.site import Site


class WebServer:
    def __init__(self, site: Site) -> None:
        self._site, self._thread = site, threading.Thread()
        options = uvicorn.Config(
            create_app(site),
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,  # or a header could choose the address that trusted_proxies is checked against
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=2,
        )
        self._server = uvicorn.Server(options)
        self.url: str | None = None

    def start(self) -> None:
        """Does nothing if it is serving already."""
        if self.url:
            return
        host, port = self._site.config.web.host, self._site.config.web.port
        try:
            listener = socket.create_server(
                (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
            )
        except OSError as error:
            raise MonitorError(
                f"cannot listen on {host} port {port} ({error.strerror}); change port under [web]"
            ) from None
        # Accepted sockets inherit this. Without it, each reply on a kept connection waits 40 ms for an acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        self._thread = threading.Thread(target=self._server.run, args=[[listener]], daemon=True)
        self._thread.start()
        structlog.get_logger().info("serving", url=self.url)

    def stop(self) -> None:
        self._server.should_exit = True
        if self._thread.is_alive():
            self._thread.join(5)
