"""What SQLite and PostgreSQL each need: statements for many rows, locks, and the owner of a file."""
