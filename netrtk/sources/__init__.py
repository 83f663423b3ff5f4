"""A NETWORK: its configuration, its stations, and its recorded epochs in time order."""
