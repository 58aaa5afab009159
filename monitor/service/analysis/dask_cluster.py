"""Fit on a Dask cluster. Its workers get arrays and give results; only this process touches the database."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version

from monitor.errors import InputError
from monitor.service.analysis.workers import Pool

PATIENCE = 20  # seconds, for the scheduler and then for its first worker


@contextmanager
def cluster(address: str) -> Iterator[Pool]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask; install the extra "dask"') from None
    try:
        client = Client(address, timeout=PATIENCE, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(f"no Dask scheduler answers at {address}; give it as tcp://host:8786") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=PATIENCE)
        except TimeoutError:
            raise InputError(
                f"the Dask cluster at {address} has no workers; start some with `dask worker`"
            ) from None
        ours = version("garch-monitor")
        if others := [
            worker
            for worker, theirs in client.run(version, "garch-monitor", on_error="return").items()
            if theirs != ours
        ]:
            raise InputError(f"the Dask worker {others[0]} lacks garch-monitor {ours}; install it there")
        yield Pool(client.get_executor(pure=False, retries=2), sum(client.nthreads().values()))
