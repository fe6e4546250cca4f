description: A few models of each family, on data that needs no file.
grid:
  - [data=simulated_counts, "model=naive,log_par,contagion_parx"]
