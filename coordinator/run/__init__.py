"""The driver, which runs any method against any oracle and owns budget, journal and progress."""
