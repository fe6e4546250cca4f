"""What the studies of both tasks share."""
