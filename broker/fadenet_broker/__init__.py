"""The air: gains, fading, SINR, price sums, faults and the slot clock."""
