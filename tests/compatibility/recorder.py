"""Play the scenario on the garch-monitor that is imported, and keep what it gave."""

import io
import json
import os
import shutil
import sqlite3
import tempfile
from contextlib import chdir, closing, redirect_stdout
from dataclasses import asdict
from pathlib import Path
from typing import Any
from unittest.mock import patch

from monitor.cli.main import main
from tests.compatibility import interface
from tests.compatibility.dump import dump, write
from tests.compatibility.masking import Mask
from tests.compatibility.receiver import Receiver, receiving
from tests.compatibility.release import run_release, serving
from tests.compatibility.scenario import steps, story
from tests.compatibility.user import User, environment


def record(target: Path, commit: str) -> None:
    """``target`` appears only once the recording is whole."""
    with tempfile.TemporaryDirectory() as scratch, receiving() as receiver:
        draft, folder = Path(scratch, "recording"), Path(scratch, "desk")
        story.write_files(draft / "files", interface.CHECKOUT / "monitor" / "demo" / "ecb.csv")
        shutil.copytree(draft / "files", folder)
        with chdir(folder):
            for name, data in _observe(folder, receiver).items():
                if scratch in json.dumps(data):
                    raise RuntimeError(f"{name} has a path of this machine; name its field under `varies`")
                write(draft / name, data)
        (draft / "commit").write_text(f"{commit}\n")
        shutil.copytree(draft, target)


def _observe(folder: Path, receiver: Receiver) -> dict[str, Any]:
    url = f"sqlite:///{folder}/monitor.db"
    env = environment(url, receiver)

    def run(*arguments: str, expect: int = 0) -> str:
        return run_release(interface.CHECKOUT, folder, *arguments, env=env, expect=expect).stdout

    # These come first, since a mistake in the scenario's configs should not cost a whole run.
    names = interface.describe(folder / "configs")
    story.play(folder, run, receiver)
    with closing(sqlite3.connect(folder / "monitor.db")) as connection, connection:
        connection.execute("UPDATE cycles SET host = 'risk.example.com'")
        # An upgrade finds the database where it was. In another place it would count as restored from a backup.
        connection.execute("UPDATE lineage SET place = NULL")
    database = dump(url)
    mask = Mask(json.dumps(database))
    stages = {
        "reading": steps.reading(),
        "computing": steps.computing(),
        "carrying on": steps.carrying_on(story.firing_alert(run, "GBP", "jarque_bera")),
    }
    with serving(interface.CHECKOUT, folder, env) as client, patch.dict(os.environ, env):
        os.environ.pop("GARCH_MONITOR_CONFIG", None)
        user, names["routes"] = User(_command, client, url, receiver), interface.routes(client)
        answers = {
            stage: [{"step": asdict(step), "answer": mask.answer(step, user.take(step))} for step in taken]
            for stage, taken in stages.items()
        }
    return {"database.json.xz": database, "answers.json.xz": answers, "interface.json": names}


def _command(arguments: list[str]) -> tuple[int, str]:
    """In this process: starting one for each of a hundred commands would take minutes."""
    status = 0
    with patch("sys.argv", ["garch-monitor", *arguments]), redirect_stdout(io.StringIO()) as out:
        try:
            main()
        except SystemExit as stop:
            status = int(stop.code or 0)
    return status, out.getvalue()
