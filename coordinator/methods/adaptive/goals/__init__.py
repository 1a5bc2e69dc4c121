"""Goals that are functions of statistics."""
