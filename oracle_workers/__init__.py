"""Answer a batch: simulator adapters, the scheduler, Ray actors and the HTTP oracle."""
