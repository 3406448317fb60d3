"""Live runs: real programs, whose IP packets cross the emulated air in real time."""
