"""The one interface over all backends."""
