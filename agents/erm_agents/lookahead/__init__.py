"""Our own planner: local search on the expected response time over the next half hour or so."""
