"""What the default and rating tasks share, in the same rooms as theirs."""
