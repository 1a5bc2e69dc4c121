"""What a smooth model cannot follow: plateaus, penalties, failing regions and outages."""
