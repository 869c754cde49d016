"""Replaying prepared rounds through sessions."""
