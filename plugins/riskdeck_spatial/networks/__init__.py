"""Networks of firms: how they are read, held, weighted and summarised."""
