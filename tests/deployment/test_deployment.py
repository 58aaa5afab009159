import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
import trustme
import yaml

from monitor.config.load import load_config
from tests.helpers import ROOT, crashing, free_port, program, wait_for, webhook
from tests.postgres import PASSWORD, Postgres

SCRIPTS = Path(sys.executable).parent
SECRETS = {"POSTGRES_PASSWORD": PASSWORD, "MONITOR_TOKEN": "token-for-tests"}


def compose(**environment):
    Path("empty.env").touch()
    command = [
        program("docker-compose"),
        "--env-file",
        Path("empty.env").absolute(),
        "--file",
        ROOT / "docker-compose.yml",
        "config",
    ]
    return subprocess.run(
        command, env={"PATH": os.environ["PATH"], **environment}, capture_output=True, text=True
    )


def test_the_compose_file_is_valid_has_no_default_password_and_publishes_on_loopback():
    assert "POSTGRES_PASSWORD" in compose(MONITOR_TOKEN="x").stderr
    assert "MONITOR_TOKEN" in compose(POSTGRES_PASSWORD="x").stderr
    services = yaml.safe_load(compose(**SECRETS).stdout)["services"]
    ports = [str(port) for service in services.values() for port in service.get("ports", ())]
    assert len(ports) == 2
    assert all("127.0.0.1" in port for port in ports)


def test_the_compose_command_and_environment_run_against_postgresql(postgres, mailbox, tmp_path):
    """Only the addresses and paths that a container would have are replaced."""
    service, port = yaml.safe_load(compose(**SECRETS).stdout)["services"]["monitor"], free_port()
    places = {
        "postgres:5432/monitor": postgres.new_database().partition("@")[2],
        "mail:1025?smtp=mail": f"127.0.0.1:{mailbox.port}?smtp=127.0.0.1",
        "/etc/garch-monitor": str(tmp_path),
        "/var/lib/garch-monitor": str(tmp_path / "volume"),
        "/data": str(ROOT / "monitor" / "demo"),
        "0.0.0.0": "127.0.0.1",
        "8050": str(port),
    }

    def here(text):
        return re.sub("|".join(map(re.escape, places)), lambda match: places[match[0]], text)

    Path("monitor.toml").write_text(here((ROOT / "config/compose.toml").read_text()))
    Path("read-only").touch()  # like the image's home under read_only, nothing can be made in it
    of_image = dict(re.findall(r"(XDG_\w+)=(\S+)", (ROOT / "Dockerfile").read_text()))
    environment = {
        "PATH": str(SCRIPTS),
        "HOME": str(tmp_path / "read-only"),
        **{key: here(value) for key, value in (of_image | service["environment"]).items()},
    }
    with Path("log").open("w") as log:
        daemon = subprocess.Popen(service["command"], env=environment, stderr=log)
    try:
        (digest,) = wait_for(lambda: mailbox.messages, 180)
        check = json.loads(re.search(r'CMD (\["python".*)', (ROOT / "Dockerfile").read_text())[1])
        assert subprocess.run([here(part) for part in check], env=environment).returncode == 0
        assert httpx.get(f"http://127.0.0.1:{port}/readyz").status_code == 200
    finally:
        daemon.terminate()
        assert daemon.wait(30) == 0
    assert digest["subject"].startswith("Digest for 6 instruments")
    assert "cycle done" in [json.loads(line)["event"] for line in Path("log").read_text().splitlines()]
    assert len(list(Path("volume").rglob("heard-*"))) == 1


def test_the_prometheus_rules_fire_when_they_should_on_metrics_that_exist(home, start, serve):
    promtool = program("promtool")
    subprocess.run([promtool, "test", "rules", Path(__file__).with_name("prometheus-cases.yml")], check=True)
    home.configure(home.file('A "b"\\', crashing()), webhook(f"http://127.0.0.1:{free_port()}"))
    daemon = start("run")
    wait_for(lambda: "cycle done" in Path("daemon.log").read_text())
    metrics = httpx.get(f"{home.site}/metrics").text
    daemon.kill()
    daemon.wait()
    home.configure(home.file('A "b"\\', crashing()), web='metrics = "totals"')
    totals = serve(home).get("/metrics").text
    for text in metrics, totals:
        subprocess.run([promtool, "check", "metrics"], input=text, text=True, check=True)
    used = set(re.findall(r"garch_monitor_\w+", (ROOT / "config/prometheus-rules.yml").read_text()))
    assert used <= set(re.findall(r"^\w+", metrics + totals, re.MULTILINE))


def test_systemd_accepts_the_unit():
    unit = (ROOT / "config/garch-monitor.service").read_text().replace("/opt/garch-monitor/bin", str(SCRIPTS))
    Path("garch-monitor.service").write_text(unit)
    ran = subprocess.run(
        [program("systemd-analyze"), "verify", "./garch-monitor.service"], capture_output=True, text=True
    )
    assert (ran.returncode, "garch-monitor" in ran.stderr) == (0, False), ran.stderr


@pytest.fixture(scope="module")
def tls_postgres():
    """A server that takes connections with TLS and without, and the authority that signed its certificate."""
    authority = trustme.CA()
    server = Postgres(certificate=authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.bytes())
    yield server, authority
    server.remove()


def connect_from_unit(url, protect_home, shown):
    """Gives "True" if the connection has TLS, "False" if it has none, or else the error.

    /home is as systemd.exec(5) says that a unit sees it. The folder ``home`` stands for the service's own.
    """
    seen = Path(f"seen-{protect_home}").absolute()
    seen.mkdir()
    if protect_home == "tmpfs" and "/home/garch-monitor" in shown and Path("home").exists():
        shutil.copytree("home", seen / "garch-monitor")
    seen.chmod({"yes": 0, "tmpfs": 0o755}[protect_home])
    ask = (
        "import sys; from monitor.store.database import Database\n"
        "with Database(sys.argv[1]).reading() as session:\n"
        "    print(session.exec_driver_sql('SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()').scalar())"
    )
    as_a_user = [] if os.geteuid() else [program("setpriv"), "--bounding-set=-dac_override,-dac_read_search"]
    environment = os.environ | {"HOME": str(seen / "garch-monitor")}
    ran = subprocess.run(
        [*as_a_user, sys.executable, "-c", ask, url], env=environment, capture_output=True, text=True
    )
    seen.chmod(0o755)
    return ran.stdout.strip() or ran.stderr.splitlines()[-1]


@pytest.mark.parametrize(
    ("mode", "if_home_is_barred"), [("prefer", "False"), ("verify-full", "check sslrootcert")]
)
def test_the_unit_lets_postgresqls_client_use_tls(tls_postgres, mode, if_home_is_barred):
    server, authority = tls_postgres
    if mode == "verify-full":
        Path("home/.postgresql").mkdir(parents=True)
        authority.cert_pem.write_to_path("home/.postgresql/root.crt")
    url = f"{server.url('postgres')}?sslmode={mode}"
    unit = dict(re.findall(r"(?m)^(\w+)=-?(.*)", (ROOT / "config/garch-monitor.service").read_text()))
    assert connect_from_unit(url, unit["ProtectHome"], unit["BindReadOnlyPaths"].split()) == "True"
    assert if_home_is_barred in connect_from_unit(url, "yes", [])


def test_the_production_example_loads(monkeypatch):
    path = ROOT / "config/production.toml"
    values = {
        "DATABASE_URL": "postgresql://db/risk",
        "DESK_MAIL_URL": "mailtos://u:p@example.com",
        "PAGERDUTY_URL": "pagerduty://a@b",
    }
    for name in re.findall(r"\$\{(\w+)\}", path.read_text()):
        monkeypatch.setenv(
            name,
            values.get(name, "https://example.com" if "URL" in name else f"{name:A<32}".replace("_", "A")),
        )
    assert [channel.name for channel in load_config(path).channels] == [
        "log",
        "risk-engine",
        "equity-desk",
        "on-call",
    ]
