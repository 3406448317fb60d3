"""Emulate a fading ad hoc network in which each node knows only what it can hear."""
