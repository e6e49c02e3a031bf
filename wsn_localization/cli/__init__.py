"""The `wsn-localize` command: one module for each subcommand."""
