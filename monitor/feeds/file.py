"""A file, a glob of files or a URL. The package `files` does the reading."""

from collections.abc import Hashable
from datetime import date, datetime
from typing import TYPE_CHECKING

from pydantic import ValidationInfo, field_validator

from monitor.config.base import anchor
from monitor.config.sources import is_url
from monitor.feeds.feed import TableFeed

if TYPE_CHECKING:
    from monitor.feeds.files.read import Reader


class FileSource(TableFeed):
    path: str

    @field_validator("path")
    @classmethod
    def _anchor(cls, path: str, info: ValidationInfo) -> str:
        return path if is_url(path) else anchor(path, info)

    @property
    def shared_key(self) -> Hashable:
        return self.path, self.sheet, self.encoding, self.date_column, self.date_format

    def open(self, start: date | None, now: datetime) -> "Reader":
        """A file is always read whole."""
        from monitor.feeds.files.read import Reader

        return Reader.of_file(self.path, self)
