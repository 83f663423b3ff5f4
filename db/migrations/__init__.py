"""Alembic's environment, which db.schema runs."""
