"""From a table of quotes to a surface."""
