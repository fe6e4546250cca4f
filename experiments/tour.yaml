description: A contest in each family, on data that needs no file.
grid:
  - [data=simulated_counts, "model=naive,log_par,contagion_parx", model.distribution=negbin]
  - [data=simulated_mortality, "model=lee_carter,renshaw_haberman,cbd,mortality_ensemble"]
  - [data=simulated_firms, "model=logit,bayes_logit,altman_z,net_naive,spatial_logit"]
  - [data=simulated_ratings, "model=zscore_ols,slm,sarar"]
  - [data=simulated_surface, data.jump_rate=0.5, "model=black_scholes,heston_surface,bates_surface", model.starts=2]
  - [data=sp500, "model=historical,normal,garch,cir_proxy"]
