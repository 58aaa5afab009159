"""Record what a release does, for tests/compatibility to hold later code to.

    python -m scripts.record_release CHECKOUT

CHECKOUT is a clean clone of the release. The recording goes to tests/compatibility/releases/VERSION-SCHEMA,
where SCHEMA is the revision of its last migration.
"""

import argparse
import importlib
import subprocess
import sys
import tomllib
from pathlib import Path

RELEASES = Path(__file__).resolve().parents[1] / "tests" / "compatibility" / "releases"


def main() -> None:
    parser = argparse.ArgumentParser(description="Record a release for tests/compatibility.")
    parser.add_argument("checkout", type=Path, help="a clean clone of the release")
    checkout = parser.parse_args().checkout.resolve()
    if not (checkout / "monitor").is_dir() or _git(checkout, "status", "--porcelain"):
        parser.error(f"{checkout} is not a clean clone of garch-monitor")
    version = tomllib.loads((checkout / "pyproject.toml").read_text())["project"]["version"]

    # From here on `monitor` is the release's, while `tests` is still ours.
    sys.path.insert(0, str(checkout))
    importlib.import_module("monitor")
    sys.path.remove(str(checkout))
    from tests.compatibility.interface import migrations
    from tests.compatibility.recorder import record

    commit = _git(checkout, "rev-parse", "HEAD")
    for recorded in RELEASES.glob("*/commit"):
        if recorded.read_text().strip() == commit:
            parser.error(f"this commit is recorded already, in {recorded.parent}")
    target = RELEASES / f"{version}-{max(migrations())}"
    if target.exists():
        parser.error(f"{target} holds another release; give this one a version of its own")
    record(target, commit)
    print(f"Recorded {version} in {target}")


def _git(checkout: Path, *arguments: str) -> str:
    return subprocess.check_output(["git", "-C", checkout, *arguments], text=True).strip()


if __name__ == "__main__":
    main()
