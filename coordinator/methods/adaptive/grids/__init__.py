"""Steps over whole numbers and choices."""
