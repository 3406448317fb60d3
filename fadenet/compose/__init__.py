"""Docker Compose projects: how they are written, and what runs in their containers."""
