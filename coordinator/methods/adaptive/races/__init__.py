"""Several searches that share the rounds."""
