"""The rules that turn daily results into alerts. Each is a table of the config, so their base class lies there."""

from monitor.config.rules import Day, MethodView, Rule, TrafficLight

__all__ = ["Day", "MethodView", "Rule", "TrafficLight"]
