# The thresholds of `riskdeck monitor`. A conf/monitoring.yaml in the working folder overrides any of them.

# A test is amber or red where its p-value is at most this.
amber: 0.05
red: 0.01
# The same for the overall light, on p-values that are adjusted for the number of tests. They take the forecasts
# as exact, so red is set well below the 5% of sound champions that it may catch.
overall: {amber: 0.2, red: 0.01}
# With fewer rows, or fewer expected defaults or deaths, a test that finds nothing is grey and not green.
fewest_rows: 30
fewest_events: 5
fewest_periods: 4

# A book's grades: a column, or else a master scale (each grade's highest PD), or else quantiles of the PDs.
grades: {column: null, master_scale: [], quantiles: 7}

# Any test takes its own amber and red. amber_size and red_size are the least effects that earn those lights,
# and with `counted: false` it is shown but does not enter the overall light.
tests:
  score: {}
  coverage: {amber_size: 0.02, red_size: 0.04}
  pit: {amber_size: 0.03, red_size: 0.06}
  psi: {amber_size: 0.1, red_size: 0.25}
  forecast_psi: {amber_size: 0.1, red_size: 0.25}
  missing_rate: {amber_size: 0.01, red_size: 0.05}
  new_categories: {amber_size: 0.0, red_size: 0.05}
  challenger: {counted: false}
  refit: {counted: false, most_fits: 25}

  jeffreys: {}
  binomial: {counted: false} # asks what jeffreys asks
  correlated_binomial: {correlation: 0.05}
  spiegelhalter: {}
  auc: {counted: false} # takes the initial AUC as exact; score allows for its error
  rg_norm: {}
  qrec_0.1: {}
  concentration: {amber_size: 0.05, red_size: 0.15}

  bias: {amber_size: 0.15, red_size: 0.3}
  error: {amber_size: 0.1, red_size: 0.25}
  migration: {counted: false} # describes the book, not the model

  actual_over_expected: {band: 10}
  cusum: {allowance: 0.5}
  annuity: {counted: false, amber_size: 0.01, red_size: 0.03, age: 65, interest: 0.03}

  basel: {amber: 1, red: 1, amber_size: 5, red_size: 10}
  kupiec: {}
  christoffersen: {}
  expected_shortfall: {level: 0.025}

  surface_error: {amber_size: 0.005, red_size: 0.01}

# How the report puts each test to a committee.
questions:
  score: Is the primary score as good as in the backtest?
  coverage: Do 90% of outcomes fall in the 90% interval?
  pit: Do outcomes follow the forecast distributions?
  psi: Are the inputs distributed as in training?
  forecast_psi: Are the forecasts distributed as before?
  missing_rate: Are no more inputs missing?
  new_categories: Are all categories known?
  challenger: Is the champion still the best?
  refit: Is it as good as a fresh fit?
  jeffreys: Are the PDs high enough?
  binomial: Are the PDs high enough?
  correlated_binomial: Are they, if defaults are correlated?
  spiegelhalter: Are the single PDs calibrated?
  auc: Is the AUC as high as initially?
  rg_norm: Does it rank as well as before?
  qrec_0.1: Does the riskiest tenth hold as many defaults?
  concentration: Is the book as spread over the grades?
  bias: Are the ratings unbiased?
  error: Are the errors as small as before?
  migration: Do downgrades and upgrades balance?
  actual_over_expected: Are the totals as expected?
  cusum: Has the level held?
  annuity: Would annuity values stand?
  basel: Is the 99% VaR in Basel's green zone?
  kupiec: Is the VaR breached as often as it should be?
  christoffersen: Are breaches also independent?
  expected_shortfall: Are tail losses as deep as forecast?
  surface_error: Does the surface fit as at calibration?
