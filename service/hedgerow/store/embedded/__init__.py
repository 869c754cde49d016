"""The embedded store: its data folder, its process and its log."""
