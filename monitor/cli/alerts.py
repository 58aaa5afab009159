"""The `alerts` commands."""

from typing import Annotated, Literal

import typer

from monitor.cli.shared.database import acting, opened
from monitor.cli.shared.options import (
    Because,
    ConfigFile,
    End,
    Format,
    Output,
    RuleName,
    Start,
    Who,
    Why,
    check_period,
    text_option,
)
from monitor.cli.shared.output import Layout, emit, say, titled

ChannelName = Annotated[str | None, text_option("NAME", "Only this channel.")]
OneOrAll = Annotated[
    str | None, typer.Argument(metavar="[NAME]", help="The instrument. Leave it out for all instruments.")
]


def list_alerts(
    instrument: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this instrument; may be repeated.")
    ] = None,
    rule: RuleName = None,
    firing: Annotated[
        bool | None, typer.Option("--firing/--resolved", help="Only those in this state.")
    ] = None,
    start: Start = None,
    end: End = None,
    every: Annotated[bool, typer.Option("--all", help="Include alerts from earlier settings.")] = False,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
) -> None:
    """List alerts, oldest first. A replayed alert was found later, in past data, not on the day itself.

    \b
    Examples:
      garch-monitor alerts list --firing
      garch-monitor alerts list --instrument EURCHF --format json
    """
    from monitor.service.queries import listings
    from monitor.store.record.alerts import AlertFilter

    check_period(start, end)
    with opened(config) as database:
        rows = listings.list_alerts(database, AlertFilter(instrument or (), rule, firing, start, end, every))
    layout: Layout = {
        "Id": "id",
        "Instrument": "instrument",
        "Rule": "rule",
        "Model": "model",
        "Severity": "severity",
        "Fired": "fired_on",
        "Resolved": lambda row: "withdrawn" if row["withdrawn"] else row["resolved_on"] or "FIRING",
        "Replayed": "replayed",
        "Seen by": "acknowledged_by",
        "Why": lambda row: row["details"]["reason"],
    }
    emit(rows, form, layout, empty="No alerts match.")


def ack(
    alert_id: Annotated[
        str, typer.Argument(metavar="ID", help="The id from `alerts list`, or its first characters.")
    ],
    reason: Why = None,
    by: Who = None,
    config: ConfigFile = None,
) -> None:
    """Record that someone has seen an alert. The alert keeps firing until it resolves.

    \b
    Examples:
      garch-monitor alerts ack 6ae893980a34 --reason "known: the floor was lifted"
    """
    with acting(config, by, reason) as actions:
        say(actions.acknowledge(alert_id))


def silence(
    until: Annotated[
        str, text_option("WHEN", "When it ends: a length such as 3d, its last day, or a date and time.")
    ],
    reason: Because,
    name: OneOrAll = None,
    rule: RuleName = None,
    by: Who = None,
    config: ConfigFile = None,
) -> None:
    """Stop sending firing alerts for a time. Alerts that are still firing at the end are sent then.

    Alerts are still recorded and logged, models still switch, and webhooks still get each switch.

    \b
    Examples:
      garch-monitor alerts silence EURCHF --rule data --until 3d --reason "vendor migration"
    """
    with acting(config, by, reason) as actions:
        say(actions.silence(name, rule, until))


def unsilence(
    name: OneOrAll = None,
    reason: Why = None,
    by: Who = None,
    config: ConfigFile = None,
    rule: RuleName = None,
) -> None:
    """End the silences on one instrument, or the silences that were set on all instruments.

    \b
    Examples:
      garch-monitor alerts unsilence EURCHF
      garch-monitor alerts unsilence EURCHF --rule data
    """
    with acting(config, by, reason) as actions:
        say(actions.unsilence(name, rule))


def deliveries(
    state: Annotated[
        Literal["pending", "sent", "dead", "silenced", "dropped"] | None, typer.Option(help="Only these.")
    ] = None,
    channel: ChannelName = None,
    limit: Annotated[int, typer.Option(min=1, help="How many of the newest deliveries to show.")] = 200,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
) -> None:
    """List deliveries, oldest first. A dead delivery is not tried again until you run `alerts resend`.

    \b
    Examples:
      garch-monitor alerts deliveries --state dead
    """
    from monitor.service.queries import listings

    with opened(config) as database:
        rows = list(listings.each_delivery(database, [state] if state else [], channel, limit))[::-1]
    keys = (
        "id",
        "created_at",
        "channel",
        "type",
        "instrument",
        "state",
        "attempts",
        "next_attempt_at",
        "error",
    )
    emit(rows, form, titled(*keys), empty="No deliveries match.")


def resend(
    ids: Annotated[
        list[int] | None,
        typer.Argument(
            metavar="[ID]...",
            min=1,
            max=2**31 - 1,
            help="Delivery ids. Leave them out to send all dead deliveries.",
        ),
    ] = None,
    channel: ChannelName = None,
    reason: Why = None,
    by: Who = None,
    config: ConfigFile = None,
) -> None:
    """Send deliveries again, under the same event ids.

    \b
    Examples:
      garch-monitor alerts resend --channel risk-engine
    """

    with acting(config, by, reason, sending=True) as actions:
        say(actions.resend(ids or (), channel))
        failures = actions.deliver()
    raise typer.Exit(int(bool(failures)))


def sync(channel: ChannelName = None, reason: Why = None, by: Who = None, config: ConfigFile = None) -> None:
    """Tell a channel, or all of them, what is firing and which VaR models are active.

    Each cycle sends what a channel has not heard yet. Use this when a receiver has lost what it heard.

    \b
    Examples:
      garch-monitor alerts sync --channel risk-engine
    """
    with acting(config, by, reason, sending=True) as actions:
        say(actions.sync(channel))
        raise typer.Exit(int(bool(actions.deliver())))


def send_test(
    channel: ChannelName = None,
    reason: Why = None,
    by: Who = None,
    config: ConfigFile = None,
    form: Output = Format.TABLE,
) -> None:
    """Send a test message to every channel, or to one. On PagerDuty it opens an incident and resolves it.

    \b
    Examples:
      garch-monitor alerts test --channel risk-engine
    """
    with acting(config, by, reason, sending=True) as actions:
        rows = actions.test(channel)
    emit(rows, form, titled("channel", "sent", "error"))
    raise typer.Exit(int(not all(row["sent"] for row in rows)))
