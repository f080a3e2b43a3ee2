"""Readers of users' files. `table.read_table` is the one way from bytes to columns."""
