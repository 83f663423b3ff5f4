"""A NETWORK: its stations, and its recorded epochs in time order."""
