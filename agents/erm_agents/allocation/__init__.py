"""The paper's high-level planner: how many responders each region gets."""
