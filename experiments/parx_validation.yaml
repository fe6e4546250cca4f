description: What contagion and a covariate add to a Poisson autoregression of default counts.
grid:
  - [data=simulated_counts, model=par]
  - [data=simulated_counts, model=contagion_parx, model.covariate_lags=0]
  - [data=simulated_counts, model=contagion_parx, model.covariate_lags=2]
analysis: riskdeck_count.studies.validation:analyse
published:
  source: Agosto and Raffinetti, 2019, Validation of PARX Models for Default Count Prediction
  table_3:
    PAR: {rmse: 272.06, aic: -1254332, bic: -1254327, rg: 5.796, rg_norm: 0.864}
    Contagion PARX: {rmse: 222.02, aic: -1255643, bic: -1255633, rg: 6.114, rg_norm: 0.911}
    Full contagion PARX: {rmse: 207.68, aic: -1256019, bic: -1256004, rg: 6.098, rg_norm: 0.909}
