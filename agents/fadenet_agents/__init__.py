"""One node: queues, ARQ, congestion control, routing, policies and its log."""
