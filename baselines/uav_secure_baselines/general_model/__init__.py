"""The problem of any scenario, whatever its channel, propulsion and altitude range."""
