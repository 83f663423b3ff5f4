"""Integer searches and their validation."""
