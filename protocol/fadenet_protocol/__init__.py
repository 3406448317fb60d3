"""What nodes and broker say to each other, and in which order. No physics and no clock."""
