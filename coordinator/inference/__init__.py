"""Statistics: estimates, intervals and verdicts from the calls at fixed points."""
