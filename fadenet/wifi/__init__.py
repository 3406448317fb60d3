"""A scenario as 802.11a ad hoc in an installed ns-3: the baseline that people really deploy."""
