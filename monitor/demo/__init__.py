"""The demo's config and data. The rates are the euro reference rates of the European Central Bank."""
