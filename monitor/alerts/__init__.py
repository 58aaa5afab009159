"""The rules as a pure state machine, the messages, and the channels that carry them."""
