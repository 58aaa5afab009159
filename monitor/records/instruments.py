"""An instrument, and the state of its rules."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum
from typing import Any, Literal, NamedTuple, TypedDict

from monitor.records.holdings import Jump, PortfolioState
from monitor.records.limits import Limit, LimitUse
from monitor.records.reported import Reported
from monitor.records.values import Row, unchecked

NEWS_SESSIONS = 5
"""For how long an alert is news."""
PORTFOLIO_PLACE = "portfolio"
"""What a portfolio's `Origin` has where an instrument's has the hash of its source's place."""
UNSTORED = 0
"""The id of an instrument or a specification that the cycle has yet to write."""


@dataclass(frozen=True)
class RuleState:
    """All that the rules remember between one result and the next."""

    var_model: str
    firing: Mapping[str, date] = field(default_factory=dict)
    """The day on which each firing rule fired."""
    memory: Mapping[str, Any] = field(default_factory=dict)
    """What each rule has asked to remember."""
    last_var: float | None = None
    """The active VaR that the next return is to be compared with."""
    backtested: int = 0
    exceptions: tuple[int, ...] = ()
    """Which of the backtested days, within the backtest rule's span, were exceptions."""
    zone: str | None = None
    ages: Mapping[str, int] = field(default_factory=dict)
    """The sessions since each rule fired, for those that did so within `NEWS_SESSIONS`."""


class Cause(StrEnum):
    """Why the rules must be replayed. A later one in this list includes the work of those before it."""

    UPGRADE = "upgrade"
    DATA = "data"
    REBUILD = "rebuild"
    SETTINGS = "settings"


class Checkpoint(NamedTuple):
    """The state of the rules after one day's result. Later days can be derived from it without the earlier ones."""

    day: date
    window_start: date
    """The first date of that day's window. No later window reaches further back."""
    state: RuleState


@dataclass(frozen=True)
class Specification:
    """One series of an instrument under one set of settings, and how far it has been judged."""

    id: int
    """`UNSTORED` until it is written."""
    fingerprint: str
    null: str
    state: RuleState | None
    judged_through: date | None
    published_through: date | None
    """The last date that ever had a result. It is later than ``judged_through`` once that day is withdrawn."""
    data_version: int
    """The instrument's data version when every result was last known to fit the observations."""
    live: bool
    """False while history is replayed in silence."""
    pending: Cause | None
    """Set until results, state and alerts follow from the observations and settings again."""
    checkpoint: Checkpoint | None
    """That of the result before the last, so that a correction of the newest day needs no replay of the others."""

    @classmethod
    def new(cls, fingerprint: str, null: str) -> "Specification":
        return cls(UNSTORED, fingerprint, null, None, None, None, 0, False, None, None)

    def changed(self, **values: Any) -> "Specification":
        return unchecked(Specification, vars(self) | values)

    def to_replay(self, cause: Cause) -> "Specification":
        return self.changed(pending=max(cause, self.pending or cause, key=list(Cause).index))


class StoredSettings(NamedTuple):
    """What a specification is: the settings of its method in full, and which series they were applied to."""

    fingerprint: str
    settings: Row
    series: str
    units: str | None = None
    """Those of its series, once another has replaced that."""

    @property
    def losses(self) -> tuple[Any, ...]:
        """Equal for specifications whose VaRs are for the same losses."""
        return self.series, self.settings["weights"], self.settings["side"]

    @property
    def hypothesis(self) -> tuple[Any, ...]:
        """Equal for specifications that test the same series against the same null."""
        return self.series, self.settings["weights"], self.settings["model"]["null"]


class Rescaling(NamedTuple):
    """A source has multiplied its past prices from ``first`` to ``last``, as it does after a split or a dividend."""

    first: date
    last: date
    factor: float
    """It is 1 for a change of unit, such as pence to pounds. That is a correction, and is not to be undone."""


class Decision(NamedTuple):
    """What a person decided on the VaR model. It first applies to the forecast made on ``as_of``."""

    as_of: date
    action: Literal["pin", "unpin", "approve", "keep"]
    """The last stands for the change to manual switching, which keeps the model that was active."""
    model: str
    reason: str


@dataclass(frozen=True)
class Origin:
    """Which source the stored observations came from."""

    place: str
    """A hash of where it is, and how it is read."""
    meaning: str
    """A hash of which series is taken from it, and how that becomes returns."""
    kind: str = ""
    series: str = ""
    """Tells the instrument's series apart, once one has replaced another."""
    earlier: Mapping[str, str] = field(default_factory=dict)
    """The series of each source that was replaced, by its key, so that going back takes up its record."""
    timezone: str | None = None
    dating: str = ""
    """How the rows got their dates. When either changes, the same values may move to other days."""

    @property
    def key(self) -> str:
        return self.place + self.meaning


@dataclass(frozen=True)
class Instrument:
    id: int
    name: str
    units: str | None
    first_return: date | None
    last_date: date | None
    data_version: int
    """Rises with each pull that changes the past."""
    digest: str | None
    """The length and hash of the last pull."""
    entry: str | None
    problem: str | None
    failures: int
    """The cycles in a row in which its source failed."""
    data_since: date | None
    data_reason: str | None
    """Why the data rule is firing."""
    frozen_since: date | None
    """The last date on which its value moved, if the source has repeated that value since."""
    jumps: tuple[Jump, ...]
    """Those in the latest window."""
    accepted: tuple[Jump, ...]
    """The jumps that a person has accepted as real."""
    data_settings: Row | None
    """Its calendar, its data rule, its currency and how it is priced, as of the last cycle."""
    reported: tuple[Reported, ...]
    pnls: tuple[Reported, ...]
    """Its actual P&L and its risk model's, where the config gives them."""
    official: str | None
    """The model name of the reported VaR that is official. With None, the active VaR is."""
    regime: str | None
    regime_count: Row | None
    """How the official VaR's exceptions stand under the regime."""
    limits: tuple[Limit, ...]
    limit_uses: tuple[LimitUse, ...]
    """Each limit's last."""
    ready_through: date | None
    """The last day for which its values, its official VaR and its further P&Ls have all come."""
    tags: tuple[str, ...]
    manual: bool
    pinned: str | None
    announced: Row
    """The VaR model and the proposal that the trail last told of, and the model that it started with."""
    monitored: bool
    prices_only: bool
    """It is not monitored, but its source is still pulled, for the portfolios that hold it."""
    rescaled: tuple[Rescaling, ...]
    portfolio: PortfolioState | None
    owner: str | None
    position: float | None
    horizons: tuple[int, ...]
    excluded: list[str]
    decisions: tuple[Decision, ...]
    rest: Row | None
    """Until when its data service need not be asked again."""
    origin: Origin | None
    held: str | None
    """Why the observations are kept as they are, though they may not be the source's."""
    request: Literal["accept", "rebuild"] | None
    """What a person has asked of the next pull."""
    resync: Literal["difference", "all"] | None
    """After a restore, what the channels are to be told."""
    version: int
    """Rises with every write, so that a cycle sees what a person has changed while it worked."""
    specification: Specification

    @classmethod
    def new(cls, name: str, specification: Specification) -> "Instrument":
        return unchecked(Instrument, _BLANK | {"name": name, "specification": specification})

    @property
    def series(self) -> str:
        """What tells its series from those that it had before. It is empty for the first."""
        return self.origin.series if self.origin else ""

    @property
    def kind(self) -> str:
        """What its source's values are, such as "price" or "pnl". It is empty if that is not known."""
        return self.origin.kind if self.origin else ""

    @property
    def last_usable_date(self) -> date | None:
        """The last date that gave a result. Later values, such as prices of zero, have no return and are no news."""
        return self.specification.judged_through or self.last_date

    @property
    def doubted(self) -> list[Jump]:
        """The jumps in the latest window that nobody has accepted."""
        return doubted(self.jumps, self.accepted)

    @property
    def official_report(self) -> Reported | None:
        return (
            next((report for report in self.reported if report.terms.model == self.official), None)
            if self.official
            else None
        )

    @property
    def is_supervised(self) -> bool:
        """Whether the config says more of its official VaR than is so of every instrument."""
        return bool(self.official or self.regime or self.limits or self.pnls)

    @property
    def leverage(self) -> float:
        """That of a portfolio of weights. For all other instruments it is 1."""
        return self.portfolio.leverage if self.portfolio else 1.0

    @property
    def has_holdings(self) -> bool:
        """Whether it is a portfolio of holdings, or a total of such."""
        return not {"source", "includes"}.isdisjoint(self.data_settings or ())

    @property
    def is_being_replayed(self) -> bool:
        """Whether its stored state is known not to be that of the data and settings now in force."""
        return self.specification.pending not in (None, Cause.UPGRADE)

    def changed(self, **values: Any) -> "Instrument":
        return unchecked(Instrument, vars(self) | values)


_BLANK: Row = {
    **dict.fromkeys(Instrument.__annotations__),
    **dict.fromkeys(("reported", "tags", "horizons", "decisions", "jumps", "accepted", "rescaled"), ()),
    **dict.fromkeys(("pnls", "limits", "limit_uses"), ()),
    **dict.fromkeys(("data_version", "failures", "version"), 0),
    "id": UNSTORED,
    "manual": False,
    "monitored": True,
    "prices_only": False,
    "announced": {},
    "excluded": [],
}


def doubted(jumps: Iterable[Jump], accepted: Collection[Jump]) -> list[Jump]:
    """The jumps that are not among those accepted. One that is restated to another size is doubted anew."""
    return [
        jump
        for jump in jumps
        if not any(
            jump.date == day and math.isclose(jump.size, size, rel_tol=0.01) for day, size, _ in accepted
        )
    ]


State = Literal["problem", "proposed", "firing", "acknowledged", "ok"]
"""The most pressing comes first."""


class StatusRow(TypedDict):
    """One instrument now. The active model's VaR and ES come with it, as in a stored result."""

    instrument: str
    state: State
    as_of: date | None
    var_model: str | None
    firing: list[str]
    since: date | None
    latest_alert: date | None
    zone: str | None
    exceptions: int | None
    level: float | None
    status: str | None
    kn: float | None
    critical_value: float | None
    p_value: float | None
    p_value_bound: str | None
    rejected: bool | None
    jb: float | None
    jb_p_value: float | None
    jb_p_value_bound: str | None
    flags: list[str]
    units: str | None
    tags: list[str]
    pinned: str | None
    proposed: str | None
    last_date: date | None
    problem: str | None
    data_reason: str | None
    unusable: str | None
    """Why the VaR must not be used."""
    attention: bool
    attention_reason: str | None
    """Everything about it that needs a person."""
    covered: list[str]
    """The firing rules whose rejection the fallback has answered, and that call for nothing more."""
    reported: list[Row]
