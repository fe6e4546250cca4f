"""The subcommands that the spatial family adds."""
