"""Tables, migrations and queries: the only SQL on our database. Functions take an open `Session`."""
