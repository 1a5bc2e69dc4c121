"""The HTTP oracle, and the guarded server that it shares with the coordinator service."""
