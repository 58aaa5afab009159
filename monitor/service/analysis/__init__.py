"""Test series and apply the rules to them, with no database."""
