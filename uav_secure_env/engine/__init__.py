"""The compiled step under every environment."""
