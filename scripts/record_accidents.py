"""Put a release through tests/accidents.py, and keep the databases that it leaves.

python -m scripts.record_accidents CHECKOUT
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

from tests.accidents import ACCIDENTS, REWRITES
from tests.compatibility.dump import dump, write
from tests.compatibility.release import run_release
from tests.desk import Desk
from tests.helpers import ROOT, Server


def main() -> None:
    receiver, databases = Server(), {}
    with tempfile.TemporaryDirectory() as scratch:
        for accident in ACCIDENTS + REWRITES:
            desk = Desk(Path(scratch) / accident.__name__)
            accident(desk, partial(run_release, Path(sys.argv[1]), desk.folder, env={"HOOK": receiver.url}))
            databases[accident.__name__] = left = dump(desk.url)
            left["tables"] |= {"critical_values": [], "cycles": []}  # a cycle fills these again
    write(ROOT / "tests" / "compatibility" / f"accidents-{left['schema']}.json.xz", databases)


if __name__ == "__main__":
    main()
