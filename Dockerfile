FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY monitor monitor
COPY migrations migrations
RUN python -m venv /opt/monitor \
    && /opt/monitor/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres,yahoo]"

FROM python:3.11-slim
RUN useradd --create-home --uid 10001 monitor \
    && install --directory --owner monitor /var/lib/garch-monitor
COPY --from=build /opt/monitor /opt/monitor
ENV PATH=/opt/monitor/bin:$PATH \
    GARCH_MONITOR_CONFIG=/etc/garch-monitor/monitor.toml \
    XDG_CACHE_HOME=/var/lib/garch-monitor/cache \
    XDG_STATE_HOME=/var/lib/garch-monitor/state
USER monitor
WORKDIR /var/lib/garch-monitor
VOLUME /var/lib/garch-monitor
EXPOSE 8050
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8050/healthz', timeout=5)"]
CMD ["garch-monitor", "run"]
