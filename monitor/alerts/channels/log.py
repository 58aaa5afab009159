"""Write an event to the daemon's log."""

from collections.abc import Sequence

from monitor.alerts.phrases import p_text
from monitor.config.base import Name
from monitor.config.channels import Channel
from monitor.records import Event, EventType


class LogChannel(Channel):
    name: Name = "log"

    def send(self, events: Sequence[Event]) -> None:
        for event in events:
            _log(event)


def _log(event: Event) -> None:
    import structlog  # every config has this channel, and commands that only read start sooner without it

    data, log = event.data, structlog.get_logger()
    fields = {name: data[name] for name in ("instrument", "rule", "as_of", "reason") if data.get(name)}
    if data.get("kn") is not None:
        if "K_n" not in data["reason"]:
            fields |= {
                "kn": round(data["kn"], 2),
                "critical_value": round(data["critical_value"], 2),
                "p": p_text(data),
            }
        fields |= {name: data[name] for name in ("old_model", "new_model")}
        fields |= {name: data[name] and float(f"{data[name]:.3g}") for name in ("old_var", "new_var")}
    fields |= {name: data[name] for name in ("flags", "replayed", "unusable") if data.get(name)}
    (log.info if event.type in (EventType.RESOLVED, EventType.DAY_COMPLETE) else log.warning)(
        str(event.type), **fields
    )
