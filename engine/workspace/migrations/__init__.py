"""Alembic migrations, numbered from 0001."""
