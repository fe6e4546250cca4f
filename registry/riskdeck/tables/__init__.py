"""Reading and writing tables, and their periods. Nothing here knows of models."""
