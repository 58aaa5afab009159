import csv
import shlex

import pytest

from tests.helpers import public_data

FOLDERS = {"exports": 19, "small": 18}


@pytest.mark.parametrize(
    ("folder", "index"), [(name, i) for name, count in FOLDERS.items() for i in range(count)]
)
def test_a_download_reads_to_its_listed_count_and_values(cli, folder, index):
    with public_data(f"{folder}/expected.tsv").open(encoding="utf-8") as listing:
        row = list(csv.DictReader(listing, delimiter="\t"))[index]
    found = cli(
        "preview", public_data(f"{folder}/{row['file']}"), *shlex.split(row["options"]), "--format=json"
    ).json
    seen = found["observations"]
    assert found["warnings"] == []
    ends = [{"date": row[f"{end}_date"], "value": float(row[f"{end}_value"])} for end in ("first", "last")]
    assert (len(seen), [seen[0], seen[-1]]) == (int(row["usable_obs"]), ends)
