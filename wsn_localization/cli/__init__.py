"""The `wsn-localize` command, one module per subcommand."""
