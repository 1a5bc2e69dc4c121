"""The coordinator as a service: a queue of runs over the operator's problem files."""
