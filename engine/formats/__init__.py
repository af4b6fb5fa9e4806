"""Readers and writers. Each raises `InputError` for a file that it cannot take."""
