description: Which sectors' defaults forecast which, pair by pair, with false-discovery control.
grid:
  - [data=simulated_counts, "data.contagion=[]", model=contagion_parx, backtest=none]
expand: riskdeck_count.studies.contagion:pairs
analysis: riskdeck_count.studies.contagion:analyse
published:
  source: >-
    Agosto and Raffinetti, 2019, Application and validation of dynamic Poisson models to measure credit contagion
  # Sums of the two lags' coefficients: infected sector, then infecting sector.
  table_1:
    households: {real_estate: 0.093}
    manufacturing: {households: 0.086}
    real_estate: {households: 0.203, manufacturing: 0.252, commercial: 0.650}
    finance: {households: 0.298, manufacturing: 0.275, real_estate: 0.925, commercial: 0.926}
    commercial: {households: 0.267, manufacturing: 0.264, real_estate: 0.473}
