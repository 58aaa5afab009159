"""A VaR that the firm computes itself: ``[[instruments.reported]]``."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, Field, StrictInt, model_validator

from monitor.config.base import Name, Section
from monitor.config.method import Level
from monitor.config.schedule import check_calendar
from monitor.config.sources import AnySource, Source
from monitor.records import PNL, REPORTED, ReportedTerms, title_of
from monitor.registry import RegimeName

DATING = (
    'say whether a row has the date of the day that its VaR is for ("covered"), '
    'or of the day before, when it was computed ("computed"); this is never guessed'
)


class ReportedOptions(Section):
    name: Name
    level: Level = 0.99
    dated: Literal["covered", "computed"]
    scale: float | None = Field(default=None, gt=0)
    count_missing: bool = False
    frozen_after: Annotated[StrictInt, Field(ge=2)] | Literal[False] | None = None
    prefix: ClassVar[str] = REPORTED

    @model_validator(mode="before")
    @classmethod
    def _never_guess_the_dating(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("dated") is None:
            raise ValueError(f"dated is missing; {DATING}")
        return given

    def terms(self, in_fractions: bool) -> ReportedTerms:
        factor = (self.scale or 1.0) * (100 if in_fractions else 1)
        return ReportedTerms(
            self.name,
            self.level,
            self.dated,
            factor,
            self.count_missing,
            None if self.frozen_after is None else int(self.frozen_after),
            self.prefix,
        )


class GivenOptions(ReportedOptions):
    """Those of a VaR that is backtested with no config."""

    regime: RegimeName | None = None
    calendar: Annotated[str, AfterValidator(check_calendar)] | None = None


class ReportedSettings(ReportedOptions):
    source: AnySource
    es: AnySource | None = None
    official: bool = False
    description: str | None = Field(default=None, max_length=500)

    @model_validator(mode="before")
    @classmethod
    def _es_by_its_column(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("es"), str | int) and "source" in given:
            source = {"path": given["source"]} if isinstance(given["source"], str) else given["source"]
            return {**given, "es": {**source, "column": given["es"]}} if isinstance(source, dict) else given
        return given

    @property
    def model(self) -> str:
        return self.prefix + self.name

    @property
    def title(self) -> str:
        return title_of(self.model)

    @property
    def sources(self) -> list[Source]:
        return [self.source, *([self.es] if self.es else [])]


class PnlSettings(ReportedSettings):
    """A further P&L of an instrument. It is pulled and stored as a reported VaR is, but keeps its sign."""

    prefix: ClassVar[str] = PNL
