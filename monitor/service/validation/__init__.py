"""Rerun the evidence for the method, and set it beside what was published or promised."""
