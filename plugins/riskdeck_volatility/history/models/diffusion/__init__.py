"""The numerics of Heston's diffusion as an index history sees it: densities, quotes and return laws."""
