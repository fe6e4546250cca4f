"""A model in use: the gate before it, and the record of what held each alias."""
