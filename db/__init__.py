"""The place of the storage layer. The server keeps nothing between runs, so this package offers no names."""
