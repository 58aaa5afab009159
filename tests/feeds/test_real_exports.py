"""Every file that the public data's two tables list, read by `preview` with the listed options."""

import csv
import shlex

import pytest

from tests.helpers import public_data

# No reading can tell these dates from those of a file that is a day early, so `preview` mentions them.
WARNED_OF = {"sunday_to_thursday_closing_time.csv": ["there are Sundays and no Fridays"]}


@pytest.mark.parametrize("folder", ["exports", "small"])
def test_each_download_reads_to_its_listed_count_and_values(cli, folder):
    with public_data(f"{folder}/expected.tsv").open(encoding="utf-8") as listing:
        rows = list(csv.DictReader(listing, delimiter="\t"))
    assert rows
    found = {}
    for row in rows:
        path = public_data(f"{folder}/{row['file']}")
        found[row["file"]] = summary(cli("preview", path, *shlex.split(row["options"]), "--format=json"))
    assert found == {row["file"]: listed(row) for row in rows}


def listed(row):
    ends = [{"date": row[f"{end}_date"], "value": float(row[f"{end}_value"])} for end in ("first", "last")]
    return int(row["usable_obs"]), ends, WARNED_OF.get(row["file"], [])


def summary(ran):
    """What `listed` gives for a row, or else the error."""
    if ran.status:
        return ran.err
    seen, warnings = ran.json["observations"], ran.json["warnings"]
    return len(seen), [seen[0], seen[-1]], [warning.partition(";")[0] for warning in warnings]
