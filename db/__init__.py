"""Accounts and history, in SQLite or PostgreSQL. Plain records go in and come out."""

import logging

# Alembic tells of every plug-in and every connection.
logging.getLogger("alembic").setLevel(logging.WARNING)
