"""The toepexp command, one file a subcommand."""
