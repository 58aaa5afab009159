"""What people can do."""

from monitor.service.actions.on_alerts import OnAlerts
from monitor.service.actions.on_channels import OnChannels
from monitor.service.actions.on_exceptions import OnExceptions
from monitor.service.actions.on_instruments import OnInstruments
from monitor.service.actions.on_models import OnModels


class Actions(OnAlerts, OnChannels, OnExceptions, OnInstruments, OnModels):
    """Every action, for the command line and the dashboard to call."""
