"""Add a line to the trail when a part of the config changes that is no single instrument's setting."""

from datetime import datetime

from monitor.alerts.phrases import listed
from monitor.config.base import short_hash
from monitor.config.settings import Config
from monitor.records import Actor
from monitor.store.audit import cycles, trail
from monitor.store.database import Session


def log_config_changes(session: Session, config: Config, owner: str, cycle_id: int, now: datetime) -> None:
    """Name the entries, users and channels that came or went, and the channels and sections that changed.

    Only hashes are kept, since these parts hold secrets.
    """
    old, new = cycles.last_config_parts(session, owner), _parts(config)
    if old == new:
        return
    cycles.note_config_parts(session, cycle_id, new)
    if old is None:
        return
    parts = {
        "added": [name for name in new if name not in old],
        "removed": [name for name in old if name not in new],
        "changed": [name for name in new if old.get(name, new[name]) != new[name]],
    }
    subject = "; ".join(f"{verb} {listed(names, 50)}" for verb, names in parts.items() if names)
    trail.add(session, Actor.monitor(now, "the config changed"), "settings", None, subject)


def _parts(config: Config) -> dict[str, str]:
    """An entry has no hash, because each of its instruments gets a line that says what changed."""
    sections = {"[schedule]": config.schedule, "[web]": config.web, "[heartbeat]": config.heartbeat}
    return {
        **{f'the entry "{entry.name}"': "" for entry in (*config.instruments, *config.portfolios)},
        **{
            f'the skipping of "{symbol}"': ""
            for entry in config.instruments
            for symbol in getattr(entry.source, "skip", ())
        },
        **{
            f'the channel "{channel.name}"': short_hash(channel, channel.address)
            for channel in config.channels
        },
        **{f'the {user.role} "{user.name}"': "" for user in config.web.users},
        **{name: short_hash(section) for name, section in sections.items()},
    }
