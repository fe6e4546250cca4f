"""The subcommands that the mortality family adds."""
