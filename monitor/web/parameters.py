"""What a request may ask for. A parameter that is not known is refused, since ignoring a filter would mislead."""

import re
from collections.abc import Sequence
from datetime import date
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from monitor.records import State
from monitor.registry import RULE_NAMES, RegimeName
from monitor.service.pricing.shares import By
from monitor.service.queries.overview import Selection
from monitor.service.queries.portfolios.contributions import Of
from monitor.store.record.exceptions import ExceptionFilter
from monitor.store.record.results import Editions, Verdict

DEFAULT_LIMIT, MAX_LIMIT = 1000, 10_000


def _iso_only(value: Any) -> Any:
    if isinstance(value, str) and not re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", value):
        raise ValueError("write a date as 2024-01-31")
    return value


if TYPE_CHECKING:
    Rule = str
else:
    Rule = StrEnum("Rule", RULE_NAMES)  # clients that are generated from the OpenAPI document have this type
Day = Annotated[date, BeforeValidator(_iso_only)]
Words = Annotated[str, Field(max_length=200, pattern=r"^[^\x00]*$")]


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Literal["json", "csv"] = "json"

    @model_validator(mode="before")
    @classmethod
    def _blank_is_absent(cls, given: Any) -> Any:
        """A form sends its empty fields too."""
        return (
            {key: value for key, value in given.items() if value not in ("", [""])}
            if isinstance(given, dict)
            else given
        )


class Period(Parameters):
    start: Day | None = None
    end: Day | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError("start is after end")
        return self


class Paged(Parameters):
    limit: int = Field(default=DEFAULT_LIMIT, ge=1, le=MAX_LIMIT)
    cursor: str | None = Field(
        default=None, max_length=2000, description="From the X-Next-Cursor header of the page before."
    )


class InstrumentSearch(Parameters):
    q: Words = Field(default="", description="Part of the name.")
    state: State | None = None
    tag: Words | None = None
    rule: Rule | None = Field(default=None, description="Only those for which it is firing.")
    attention: bool | None = Field(
        default=None, description="Only those that need a person, or only the others."
    )
    usable: bool | None = Field(
        default=None, description="Only those whose every VaR is usable, or only the others."
    )

    @property
    def selection(self) -> Selection:
        return Selection(self.q, self.state, self.tag, self.rule, self.attention, self.usable)


class InstrumentsQuery(InstrumentSearch, Paged):
    pass


class ResultsQuery(Period, Paged):
    verdict: Verdict | None = None
    rule: Rule | None = Field(default=None, description="Only the days on which it was firing.")
    editions: Editions = "latest"


class AllResultsQuery(ResultsQuery):
    instrument: list[Words] = Field(default=[], max_length=500)


class AlertsQuery(Period, Paged):
    instrument: list[Words] = Field(default=[], max_length=500)
    rule: Rule | None = None
    firing: bool | None = None


class BacktestQuery(Period):
    against: Words | None = Field(
        default=None, description="The model to compare each with; by default `active`."
    )
    served: bool = Field(
        default=False, description="Test the VaRs that were served, under whichever settings."
    )
    regime: RegimeName | None = Field(
        default=None, description="Count the official VaR's exceptions this way."
    )
    dates: Literal["forecast", "loss"] = Field(default="forecast", description="Which days the period holds.")


class ExceptionSearch(Period):
    instrument: list[Words] = Field(default=[], max_length=500)
    model: Annotated[str, Field(max_length=300, pattern=r"^[^\x00]*$")] | None = None
    explained: bool | None = None
    withdrawn: bool | None = Field(
        default=None, description="Only those that a restatement undid, or only the others."
    )
    open: bool | None = Field(
        default=None, description="Only the official VaR's that wait for an explanation."
    )
    official: bool | None = None
    reviewed: bool | None = Field(
        default=None, description="Only those signed off or set aside, or only the others."
    )

    def filter(self, names: Sequence[str], **paging: Any) -> ExceptionFilter:
        chosen = self.model_dump(
            include={"start", "end", "model", "explained", "withdrawn", "open", "official", "reviewed"}
        )
        return ExceptionFilter(names, **chosen, **paging)


class ExceptionsQuery(ExceptionSearch, Paged):
    pass


class VarQuery(Parameters):
    as_of: Day | None = Field(
        default=None,
        description="The last forecast published by this date, as it was served; the latest if left out.",
    )


class BookVarQuery(VarQuery, Paged):
    pass


class LimitsQuery(Period):
    instrument: list[Words] = Field(default=[], max_length=500)


class DayQuery(Parameters):
    date: Day | None = Field(
        default=None, description="The last result up to this date; the latest if left out."
    )


class ContributionsQuery(DayQuery):
    by: By = "holding"
    of: Of = Field(default="var", description="The VaR, the day's P&L, or the tails of the window.")


class WorstDaysQuery(DayQuery):
    count: int = Field(default=10, ge=1, le=MAX_LIMIT)


class Trial(Parameters):
    trade: list[Words] = Field(default=[], max_length=500, description="As in ACME=-250000; may be repeated.")
    set: list[Words] = Field(default=[], max_length=50, description="As in window=3y; may be repeated.")


class WhatIfQuery(DayQuery, Trial):
    pass
