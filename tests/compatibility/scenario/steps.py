"""What is asked of a release. A recording keeps its own copy, so a change here reaches only the next one."""

from dataclasses import replace

from tests.compatibility.scenario.story import LAST_DAY, LAST_STORED
from tests.compatibility.user import Step

_BY = "--by 'Model validation' --reason agreed"
_VIEWS = (
    "SELECT * FROM v_results ORDER BY instrument, as_of",
    "SELECT * FROM v_var ORDER BY instrument, as_of, model, level",
    "SELECT * FROM v_alerts ORDER BY id",
    "SELECT * FROM v_switches ORDER BY instrument, switched_on, new_model",
)
_WEBHOOK = "webhook as it arrived"
_RUN = f"garch-monitor run --once --as-of {LAST_DAY}"

# The data ends in 2016, so by the clock every VaR is late. Where an answer tells that, these fields follow.
_BY_THE_CLOCK = (
    "unusable",
    "attention",
    "attention_reason",
    "garch_monitor_var_usable",
    "garch_monitor_needs_attention",
)


def reading() -> list[Step]:
    """These change nothing."""
    return _whatever_the_clock([*_commands(), *_python(), *_api(), *_pages(), *map(Step, _VIEWS)])


def computing() -> list[Step]:
    """These need no stored record."""
    returns = "monitor.read_returns('dollar.csv')"
    desk = "pd.read_csv('desk.csv', index_col=0, parse_dates=True)"
    computed = (
        "garch-monitor check dollar.csv --format json",
        "garch-monitor check dollar.csv --paper --start 2015-01-01 --end 2016-05-31 --format csv",
        "garch-monitor check rates.csv --column JPY --window 250 --position -1000 --format json",
        "garch-monitor check dollar.csv --null student_t --format json",
        "garch-monitor critical-values --simulate --r 3 --draws 1000 --format json",
        "garch-monitor check dollar.csv --variance gjr --compare laplace --horizons 10 --format json",
        "garch-monitor backtest --file desk.csv --pnl P&L --var VaR --es ES --dated covered --format json",
        "garch-monitor backtest --file desk.csv --pnl P&L --var Vendor --scale 1000 --dated computed --format csv",
        "garch-monitor power --against t5 --window 250 --runs 100 --format json",
        f"monitor.backtest({desk}['P&L'], {desk}['VaR'], level=0.99, dated='covered')",
        f"monitor.check({returns}, variance='gjr', fallback='ensemble', horizons=[10], position=5, units='percent')",
        f"{returns}.tail(5)",
        "monitor.read_returns('rates.csv', column='GBP', changes='absolute').tail(5)",
        f"monitor.check({returns})",
        f"monitor.check({returns}).kn",
        f"monitor.check({returns}, window=300, mean='constant', levels=[0.9], position=1000)",
        f"monitor.check({returns}, significance=0.1, fallback='student_t', compare=['normal'])",
        f"monitor.rolling({returns})",
        "monitor.simulate_critical_values(stats.logistic(), draws=1000)",
    )
    other = "--config specifications.toml"
    return [
        *(Step(text, exact=False) for text in computed),
        Step("garch-monitor preview rates.csv --column NOK --format json", varies=["decisions"]),
        Step("garch-monitor critical-values --format json"),
        Step("garch-monitor critical-values --paper --null laplace --format csv"),
        Step("garch-monitor check absent.csv"),
        Step("garch-monitor backtest --file desk.csv --pnl P&L --var VaR"),  # the dating is never guessed
        Step("monitor.check([1.0], window='often')"),
        Step("garch-monitor init dollar.csv --config new.toml"),
        Step(f"garch-monitor backfill --as-of {LAST_DAY} {other}"),
        Step(
            f"garch-monitor history --start {LAST_DAY} --format json {other}",
            exact=False,
            only=["instrument", "specification", "n", "critical_table", "critical_value", "kn", "rejected"],
        ),
    ]


def carrying_on(alert: str) -> list[Step]:
    """``alert`` is one that is firing, and that nobody has acknowledged."""
    lists = ("status", "history --start 2016-07-02 --editions all", "alerts list --all", "revisions USD")
    steps = [
        Step(f"garch-monitor run --once --as-of {LAST_STORED}"),
        Step(_WEBHOOK, gains="event types"),  # what was pending, as it was stored
        Step(f"garch-monitor alerts ack {alert} {_BY}"),
        Step(f"garch-monitor model approve GBP {_BY}"),
        *_cycle(),
        Step("POST /actions/unsilence instrument=JPY&who=Desk", varies=["detail"]),
        Step("POST /actions/silence instrument=NOK&until=2999-01-01&who=Desk&reason=x", varies=["detail"]),
        Step("POST /actions/pin instrument=JPY&model=fhs&who=Desk&reason=trial", varies=["detail"]),
        Step(f"garch-monitor model unpin Basket {_BY}"),
        Step("garch-monitor alerts resend 2 --by Desk"),
        Step(f"garch-monitor backfill --recompute --as-of {LAST_DAY}"),
        Step(_RUN),
        Step("garch-monitor alerts test --channel engine --by Desk --format json"),
        Step(_WEBHOOK, exact=False, gains="event types", varies=["summary", "as_of"]),
        *(Step(f"garch-monitor {text} --format json", exact=False, varies=["summary"]) for text in lists),
        *(Step(view, exact=False) for view in _VIEWS),
        Step(f"garch-monitor history --end {LAST_STORED} --editions all --format json"),  # still as stored
        Step("garch-monitor backtest USD --format json", exact=False),
        # A new kind of line or event takes an id, and so moves those of the later ones.
        Step("garch-monitor model log --format json", gains="rows", varies=["id"]),
        Step(
            "garch-monitor alerts deliveries --channel engine --format json",
            gains="event types",
            varies=["id"],
        ),
        Step("garch-monitor cycles --format json", varies=["host"]),
        Step(f"GET /api/v1/instruments/GBP/var?as_of={LAST_DAY}", exact=False),
        Step("GET /readyz"),
        Step("POST /actions/explain instrument=JPY&date=2016-06-16&who=Desk&reason=x", varies=["detail"]),
        Step("garch-monitor exceptions --format csv", exact=False, gains="rows"),
        Step("GET /api/v1/book?start=2016-06-20", exact=False),
        *_accidents(),
    ]
    return _whatever_the_clock(steps)


def _accidents() -> list[Step]:
    """A restatement that withdraws alerts, a change of settings, and the commands that mend things."""
    present = [
        Step(f"garch-monitor {text} --format json", exact=False, varies=["summary"])
        for text in ("status", "alerts list", f"history --start {LAST_DAY}")
    ]
    return [
        Step("cp desk-restated.csv desk.csv"),
        *_cycle(),
        *present,
        Step("garch-monitor backtest 'Yen desk' --format json", exact=False),
        Step("cp changed.toml monitor.toml"),
        *_cycle(),
        *present,
        Step(f"garch-monitor alerts sync --channel engine {_BY}"),
        *_cycle(),
        Step(f"garch-monitor instrument rebuild GBP {_BY}"),
        # Its own cycle goes by the clock, so the alerts on late data have today's date.
        *_cycle("fired_on", "as_of"),
        Step(f"garch-monitor instrument accept JPY {_BY}"),  # refused, since its source is not held
        Step(f"garch-monitor instrument forget SEK --yes {_BY}"),
        Step("garch-monitor db copy sqlite:///copy.db --by Desk"),
        Step("monitor.History('sqlite:///copy.db').switches('JPY')", exact=False),
    ]


def _cycle(*varies: str) -> list[Step]:
    """A cycle on the last day, and what the webhook hears of it."""
    return [Step(_RUN), Step(_WEBHOOK, exact=False, gains="event types", varies=["summary", *varies])]


def _whatever_the_clock(steps: list[Step]) -> list[Step]:
    return [replace(step, unheld=_BY_THE_CLOCK) for step in steps]


def _commands() -> list[Step]:
    stored = (
        "status",
        "history",
        "history USD --editions all",
        "history Basket --editions published --start 2016-06-20 --end 2016-06-24",
        "history --verdict rejected --rule normality",
        "alerts list",
        "alerts list --all",
        "alerts list --resolved --rule data",
        "alerts list --firing --instrument USD --rule normality --start 2016-06-30",
        "alerts deliveries",
        "alerts deliveries --state pending --channel engine --limit 2",
        "alerts list --rule coverage",
        "alerts list --all --instrument SEK --rule fat_tails",
        "history SEK --editions all",
        "revisions 'Yen desk'",
        "cycles",
        "revisions USD",
        "revisions Basket",
        "inputs USD 2016-06-22",
        "inputs USD 2016-06-22 --edition 1",
    )
    steps = []
    for form in ("--format json", "--format csv"):
        steps += [Step(f"garch-monitor {text} {form}") for text in stored]
        steps.append(Step(f"garch-monitor model log {form}", gains="rows"))
        steps.append(Step(f"garch-monitor backtest GBP {form}", exact=False))
        steps.append(Step(f"garch-monitor backtest 'Yen desk' --against reported:house {form}", exact=False))
        for chosen in (
            "",
            "'Yen desk' --model reported:vendor --unexplained",
            "--explained --end 2016-06-23",
        ):
            steps.append(Step(f"garch-monitor exceptions {chosen} {form}", gains="rows"))
    return [
        *steps,
        Step("garch-monitor history USD --output usd.parquet"),
        Step("pd.read_parquet('usd.parquet')"),
        Step("garch-monitor report GBP"),
        Step("garch-monitor db upgrade"),
        Step("garch-monitor history CHF"),
        Step("garch-monitor history --rule backtest"),
        Step("garch-monitor alerts list --rule jarque_bera"),
    ]


def _python() -> list[Step]:
    calls = (
        "results()",
        "results(['USD', 'Basket'], '2016-06-20', '2016-06-24', editions='all')",
        "results('JPY', verdict='rejected', rule='normality')",
        "results('CHF')",
        "alerts()",
        "alerts('NOK', rule='data', firing=False)",
        "alerts('Yen desk', rule='coverage')",
        "revisions('Yen desk')",
        "switches()",
        "revisions('USD')",
        "inputs('Basket', '2016-06-22', edition=1)",
    )
    return [
        *(Step(f"stored.{call}") for call in calls),
        Step("stored.exceptions(['JPY', 'Yen desk'], '2016-06-01', '2016-06-30')", gains="rows"),
        Step("stored.backtest('USD')", exact=False),
        Step("stored.backtest('Yen desk', against='reported:house')", exact=False),
    ]


def _api() -> list[Step]:
    stored = (
        "instruments?limit=3",
        "instruments?state=proposed&tag=europe&rule=jarque_bera&q=g",
        "results?instrument=GBP&instrument=NOK&start=2016-06-22&limit=8",
        "instruments/USD/results?editions=all&end=2016-06-23",
        "instruments/JPY/results?verdict=rejected&rule=normality",
        f"instruments/JPY/var?as_of={LAST_STORED}",
        "instruments/Basket/var?as_of=2016-06-22",
        "instruments/SEK/var?as_of=2016-06-21",
        f"instruments/SEK/var?as_of={LAST_STORED}",
        "exceptions?instrument=Yen%20desk&model=reported:house&explained=false&end=2016-05-31&limit=5",
        "book?start=2016-06-20&end=2016-06-30",
        "alerts?limit=5",
        "alerts?instrument=USD&firing=true",
    )
    steps = []
    for form in ("json", "csv"):
        steps += [Step(f"GET /api/v1/{address}&format={form}") for address in stored]
        steps.append(Step(f"GET /api/v1/instruments/USD/backtest?format={form}", exact=False))
        steps.append(Step(f"GET /api/v1/exceptions?start=2016-06-01&format={form}", gains="rows"))
    return [
        *steps,
        Step("GET /api/v1/instruments/USD/var", varies=["sessions_behind"]),
        Step("GET /api/v1/instruments/SEK/var", varies=["sessions_behind"]),
        Step("GET /api/v1/instruments/Yen%20desk/backtest?against=reported:vendor", exact=False),
        Step("GET /api/v1/instruments?attention=true&q=NOK"),
        Step("GET /api/v1/instruments/CHF/var", varies=["detail"]),
        Step("GET /api/v1/results?limit=0", varies=["detail"]),
        Step("GET /healthz"),
        Step("GET /metrics", varies=["garch_monitor_ready"]),
    ]


def _pages() -> list[Step]:
    """These are not in /openapi.json. An unknown parameter is refused, so each is given once."""
    pages = (
        "/?q=g&state=proposed&tag=europe&rule=jarque_bera&sort=name&reverse=true&page=1",
        "/instruments/USD?start=2016-06-20&end=2016-06-30",
        "/instruments/USD?date=2016-06-22",
        "/alerts?instrument=USD&rule=normality&firing=true&page=1",
        "/alerts/deliveries?state=pending&page=1",
        "/book?start=2016-06-20&end=2016-06-30&page=1",
        *(f"/instruments/USD?table={table}" for table in ("results", "alerts", "switches", "revisions")),
    )
    exceptions = (
        "/exceptions?instrument=JPY&model=active&explained=true&start=2016-06-24&end=2016-06-24&page=1"
    )
    return [
        Step(f"GET {exceptions}&format=csv", gains="rows"),
        Step("GET /instruments/Yen%20desk?table=exceptions&format=csv", gains="rows"),
        *(
            Step(f"GET {page}")
            for page in (*pages[:6], exceptions, "/?attention=true", "/alerts/trail?page=1", "/login")
        ),
        *(Step(f"GET {page}&format=csv") for page in pages),
        Step("GET /instruments/USD?table=backtests&format=csv", exact=False),
        Step("GET /alerts/trail?format=csv", gains="rows"),
        Step("POST /login token=a-test-token&name=Desk"),
        Step("POST /logout"),
    ]
