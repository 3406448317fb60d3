"""Scenarios: what they hold, and how they are read, changed and stored."""
