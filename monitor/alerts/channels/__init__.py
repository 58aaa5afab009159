"""The channels. Each module has one subclass of `monitor.config.channels.Channel`."""
