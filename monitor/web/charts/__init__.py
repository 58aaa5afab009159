"""Plotly figures, as plain data."""

from monitor.web.charts.book import book_charts, sparkline, strips
from monitor.web.charts.history import history_charts
from monitor.web.charts.portfolio import portfolio_charts
from monitor.web.charts.window import window_charts

__all__ = ["book_charts", "history_charts", "portfolio_charts", "sparkline", "strips", "window_charts"]
