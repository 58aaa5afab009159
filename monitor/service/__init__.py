"""The cycle, the scheduler, and the questions that the CLI and the Python API ask."""
