"""A firm's own VaR in the cycle: pull it, store it with its revisions, and put it before the rules."""
