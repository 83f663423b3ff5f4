"""Accounts and history, in SQLite or PostgreSQL. Plain records go in and come out."""
