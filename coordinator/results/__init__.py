"""The result of a run: the points that it ends with, and what is known of each."""
