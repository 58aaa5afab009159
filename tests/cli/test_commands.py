import shlex
from pathlib import Path

import pytest

from tests.helpers import ECB, ecb_rates, garch, instrument, prices_of, write_prices

RESULT_KEYS = {
    *("as_of", "window_start", "n", "status", "const", "ar", "omega", "alpha", "beta", "loglik"),
    *("kn", "critical_value", "p_value", "rejected", "jb", "jb_p_value", "flags"),
}


def test_from_a_file_to_its_history(cli):
    write_prices(Path("franc.csv"), ecb_rates("CHF", "2012-12", "2015-01"))
    assert cli("init", "franc.csv").status == 0
    assert cli("status", "--format", "json").json[0]["as_of"] is None
    assert not Path("monitor.db").exists()
    ran = cli("run", "--once", "--as-of", "2015-01-30")
    assert (ran.status, ran.out) == (0, "")
    assert "alert.firing" in ran.err

    (status,) = cli("status", "--format", "json").json
    assert (status["instrument"], status["as_of"], status["var_model"]) == ("franc", "2015-01-30", "ensemble")
    assert "normality" in status["firing"]
    period = ["franc", "--start", "2015-01-14", "--end", "2015-01-16"]
    rows = cli("history", *period, "--format", "json").json
    assert [row["as_of"] for row in rows] == ["2015-01-14", "2015-01-15", "2015-01-16"]
    assert rows[0].keys() >= RESULT_KEYS | {"instrument", "var_model", "var_99", "es_99", "var_975", "es_95"}
    assert [float(row["kn"]) for row in cli("history", *period, "--format", "csv").csv] == [
        row["kn"] for row in rows
    ]
    assert "<0.0001" in cli("history", *period).out
    alert = cli("alerts", "list", "--instrument", "franc", "--format", "json").json[0]
    assert alert.keys() >= {"id", "instrument", "rule", "fired_on", "resolved_on", "replayed"}
    assert alert["id"] in cli("alerts", "list").out
    assert 'did you mean "franc"?' in cli("history", "frank").err


def test_the_demo_shows_status_alerts_and_commands_that_work(cli, monkeypatch):
    ran = cli("demo", "--once", "--dir", "d")
    assert ran.status == 0
    assert all(
        text in ran.out
        for text in ("European Central Bank", "EURCHF", "on fallback", "Fat tails", "historical simulation")
    )
    assert len((ran.out + ran.err).splitlines()) < 40
    export, *commands = ran.out.partition("Try next:\n")[2].splitlines()
    monkeypatch.setenv(*export.split()[1].split("="))
    assert len(commands) >= 3
    for command in commands:
        tried = cli(*shlex.split(command, comments=True)[1:])
        assert (tried.status, bool(tried.out)) == (0, True), command


def test_init_never_overwrites_and_writes_nothing_for_a_file_it_cannot_read(cli):
    assert cli("init", "absent.csv").status == 2
    assert not Path("monitor.toml").exists()
    Path("monitor.toml").write_text("# mine")
    assert (cli("init").status, Path("monitor.toml").read_text()) == (2, "# mine")


def test_init_keeps_file_options_and_finds_the_file_from_another_folder(cli):
    garch(530).rename_axis("Date").to_csv('it\'s "r".csv')
    cli("init", 'it\'s "r".csv', "--kind", "log_return", "--units", "percent", "--config", "deep/er/m.toml")
    assert cli("run", "--once", "--config", "deep/er/m.toml").status == 0


def test_a_partly_failed_run_exits_1_and_names_the_instrument(cli, home):
    home.configure(instrument("gone"), home.file("here", prices_of(garch(530))))
    ran = cli("run", "--once")
    assert ran.status == 1
    assert "gone.csv: no such file" in ran.err
    assert "gone.csv: no such file" in cli("status").out


def test_check_tests_the_last_window_up_to_the_end(cli):
    result = cli("check", ECB, "--column", "GBP", "--end", "2016-06-26", "--format", "json").json
    assert (result["window_start"], result["as_of"]) == ("2014-06-25", "2016-06-24")
    assert result.keys() >= RESULT_KEYS
    assert cli("check", ECB, "--column", "3", "--window", "300", "--format", "json").json["n"] == 299
    assert f"K_n = {result['kn']:.3f}" in cli("check", ECB, "--column", "gbp", "--end", "2016-06-26").out


def test_check_says_when_there_is_less_than_a_window_or_too_little(cli):
    year = cli("check", ECB, "--column", "USD", "--end", "2011-12-31", "--format", "json")
    assert (year.status, "short_window" in year.json["flags"]) == (0, True)
    month = cli("check", ECB, "--column", "USD", "--end", "2011-01-31", "--format", "json")
    assert (month.status, month.json["status"], month.json["rejected"]) == (1, "too_short", None)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["run"], "garch-monitor init"),
        (["status", "--config", "."], "cannot be read"),
        (["check", "absent.csv"], "absent.csv: no such file"),
        (["check", ECB], "set column"),
        (["check", ECB, "--column", "UDS"], 'did you mean "USD"?'),
        (["check", ECB, "--column", "USD", "--start", "2090-01-01"], "the series runs from 2011-01-04"),
        (["check", ECB, "--end", "31/01/2020"], "write it as 2024-01-31"),
        (["check", ECB, "--paper", "--intercept"], "do not hold with an intercept"),
        (["check", ECB, "--null", "cauchy"], "choose from normal, laplace, student_t"),
        (["check", ECB, "--start", "2020-01-01", "--window", "1y"], "give one"),
        (["critical-values", "--paper", "--significance", "0.07"], "only these values"),
        (["critical-values", "--null", "student_t"], "give --dof"),
    ],
)
def test_a_users_mistake_exits_2_with_its_mend(cli, arguments, expected):
    ran = cli(*arguments)
    assert (ran.status, ran.out) == (2, "")
    assert expected in ran.err


def test_critical_values(cli):
    (row,) = cli("critical-values", "--paper", "--r", 3, "--significance", 0.05, "--format", "json").json
    assert row == {"table": "paper:normal", "r": 3, "significance": 0.05, "value": 2.804}
    assert "simulated:normal:intercept" in cli("critical-values").out


@pytest.mark.parametrize(
    "command",
    [
        "demo",
        "init",
        "run",
        "check",
        "status",
        "history",
        "alerts list",
        "critical-values",
        "backtest",
        "serve",
        "report",
        "cycles",
        "alerts ack",
        "alerts test",
        "alerts silence",
        "model pin",
        "model log",
        "db backup",
        "preview",
        "doctor",
        "revisions",
        "inputs",
        "backfill",
        "validate",
    ],
)
def test_help_has_examples(cli, command):
    assert f"garch-monitor {command}" in cli(*command.split(), "--help").out.partition("Examples:")[2]
