"""File and stream formats: bytes to GNSS types and back."""
