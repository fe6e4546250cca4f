"""Everything that touches Hydra: from a command line to launched jobs."""
