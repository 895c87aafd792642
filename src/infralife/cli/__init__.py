"""The `infralife` command: one thin module per subcommand."""
