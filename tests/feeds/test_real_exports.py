import csv
import shlex

import pytest

from tests.helpers import public_data


@pytest.mark.parametrize("index", range(19))
def test_a_real_download_reads_to_its_listed_count_and_values(cli, index):
    with public_data("exports/expected.tsv").open(encoding="utf-8") as listing:
        row = list(csv.DictReader(listing, delimiter="\t"))[index]
    seen = cli(
        "preview", public_data(f"exports/{row['file']}"), *shlex.split(row["options"]), "--format=json"
    ).json["observations"]
    ends = [{"date": row[f"{end}_date"], "value": float(row[f"{end}_value"])} for end in ("first", "last")]
    assert (len(seen), [seen[0], seen[-1]]) == (int(row["usable_obs"]), ends)
