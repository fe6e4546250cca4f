"""One engine for every model whose intensity is linear, or log-linear, in its own past."""
