"""Run folders: their layout, their summary, and reading them back."""
