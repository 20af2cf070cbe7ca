"""Our stored networks, and other libraries' models."""
