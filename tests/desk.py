"""A folder with a config, data files and a database, as a user would have."""

import json
import re
from contextlib import closing
from datetime import UTC, datetime

from sqlalchemy import text

from monitor.config.load import load_config
from monitor.service.cycle.job import Job
from monitor.service.cycle.run import run_once
from monitor.service.queries import listings, status
from monitor.store.database import Database
from monitor.store.record.alerts import AlertFilter
from monitor.store.record.results import ResultFilter
from tests.helpers import free_port, instrument, write_prices


class Desk:
    def __init__(self, folder, url=None):
        folder.mkdir(exist_ok=True)
        self.folder, self.url = folder, url or f"sqlite:///{folder}/monitor.db"
        self.config, self.port = folder / "monitor.toml", free_port()
        self.site = f"http://127.0.0.1:{self.port}"
        self.configure()

    def configure(self, *sections, late_after="false", web=""):
        """Most tests' data is years old, so lateness is off unless it is asked for."""
        lateness = f"[rules.data]\nlate_after = {late_after}\n[web]\nport = {self.port}\n{web}"
        self.config.write_text("\n".join([f"database = {json.dumps(self.url)}", *sections, lateness]))

    def file(self, name, prices, more=""):
        """Write the prices, and give the config entry that monitors them."""
        path = write_prices(self.folder / f"{re.sub(r'[^A-Za-z0-9]', '_', name)}.csv", prices)
        return instrument(name, path.name, more)

    def database(self):
        return closing(Database(self.url))

    def run(self, **options):
        with self.database() as database:
            return run_once(Job(load_config(self.config), database, **options))

    def _ask(self, question, *arguments):
        with self.database() as database:
            return question(database, *arguments)

    def history(self, *names, **filters):
        return self._ask(listings.history, ResultFilter(names, **filters))

    def alerts(self, *names, **filters):
        return self._ask(listings.list_alerts, AlertFilter(names, **filters))

    def switches(self, *names):
        return self._ask(listings.list_switches, names)

    def status(self, now=None, config=None):
        config = config or load_config(self.config, pulling=False, sending=False)
        return {row["instrument"]: row for row in self._ask(status.status, config, now or datetime.now(UTC))}

    def sql(self, statement):
        with self.database() as database, database.writing() as session:
            rows = session.execute(text(statement))
            return [tuple(row) for row in rows] if rows.returns_rows else None

    def record(self):
        """Results, alerts and switches, less what says when and how they were reached."""
        parts = self.history(), self.alerts(), self.switches()
        return [[without(row, "computed_at", "replayed") for row in rows] for rows in parts]


def without(row, *keys):
    return {key: value for key, value in row.items() if key not in keys}
