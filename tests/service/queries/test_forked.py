"""A large book's status is read by two processes."""

import os
import subprocess
import sys

import pytest

from tests.helpers import crashing, ecb_rates

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="it needs Linux and two cores"
)

# Every book counts as large, and each process says on stderr which instruments it has read.
STATUS = """
import os, sys, threading
from monitor.cli.main import main
from monitor.errors import StoreError
from monitor.service.queries import status

status._LARGE_BOOK, parent, rows = 2, os.getpid(), status.status_rows

def told(session, chosen):
    is_copy, names = os.getpid() != parent, "".join(sorted(own.name for own in chosen))
    {fault}
    os.write(2, f"{{'copy' if is_copy else 'parent'}}:{{names}} ".encode())
    return rows(session, chosen)

def refuse():
    raise BlockingIOError

status.status_rows = told
{before}
main()
"""


@pytest.fixture
def book(desk):
    prices = {"A": crashing(), "B": ecb_rates("USD")[:540], "C": ecb_rates("JPY")[:540], "D": crashing()[:9]}
    desk.configure(*(desk.file(name, own) for name, own in prices.items()))
    desk.run()
    return desk


def status(desk, fault="", before=""):
    command = ["-c", STATUS.format(fault=fault, before=before), "status", "--format", "json"]
    return subprocess.run(
        [sys.executable, *command, "--config", desk.config], capture_output=True, text=True, timeout=120
    )


def test_the_rows_are_the_same_whichever_process_reads_them(book, cli):
    alone = cli("status", "--format", "json", "--config", book.config)
    assert [row["instrument"] for row in alone.json] == list("ABCD")
    for keys, readers in (
        ({}, ["copy:CD", "parent:AB"]),
        ({"fault": "is_copy and os.kill(os.getpid(), 9)"}, ["parent:AB", "parent:CD"]),
        ({"before": "os.fork = refuse"}, ["parent:AB", "parent:CD"]),
        ({"before": "threading.Thread(target=threading.Event().wait, daemon=True).start()"}, ["parent:ABCD"]),
    ):
        ran = status(book, **keys)
        assert (ran.returncode, ran.stdout, sorted(ran.stderr.split())) == (0, alone.out, readers)


@pytest.mark.parametrize("name", ["A", "D"])
def test_an_error_in_either_half_is_told_once_and_gives_no_rows(book, name):
    ran = status(book, f"if '{name}' in names: raise StoreError('the disk is gone')")
    assert (ran.returncode, ran.stdout, ran.stderr.count("error: the disk is gone")) == (1, "", 1)
