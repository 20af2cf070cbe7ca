"""The `uav-secure` command. Subcommands import the library only when they run, so help is instant."""
