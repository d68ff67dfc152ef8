"""The public readers: each chooses a format, and builds an observation type from its records."""
