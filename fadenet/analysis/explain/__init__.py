"""Tells one decision of one node: what it knew, what it chose, and what came of it."""
