"""What default and rating models share."""
