"""The default and rating models that need no sampling."""
