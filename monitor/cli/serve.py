"""The `serve` command."""

from monitor.cli.shared.options import ConfigFile, LogFormat


def serve(config: ConfigFile = None, log_format: LogFormat = None) -> None:
    """Serve the dashboard and the API, without running cycles or sending anything.

    SIGHUP reloads the config.

    \b
    Examples:
      garch-monitor serve
    """
    from monitor.cli.shared.runner import serve_only

    serve_only(config, log_format)
