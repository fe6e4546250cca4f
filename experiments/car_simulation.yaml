description: Bayesian CAR and spatio-temporal default models against a logit, in three simulated scenarios.
grid:
  # Trained to periods 10 and 14, and tested on 14 and 18.
  - [data=simulated_car, "data.scenario=space,space_time,trend", "model=logit,net_naive",
     backtest=expanding, backtest.origins=2, backtest.step=4, backtest.gap=3, backtest.horizon=1]
  - [data=simulated_car, "data.scenario=space,space_time,trend", model=car, "model.tau_prior=[2,2]",
     backtest=expanding, backtest.origins=2, backtest.step=4, backtest.gap=3, backtest.horizon=1]
  - [data=simulated_car, "data.scenario=space,space_time,trend", "model=ast,ast_trend",
     "model.tau_prior=[2,2]", "model.sigma2_prior=[2,2]",
     backtest=expanding, backtest.origins=2, backtest.step=4, backtest.gap=3, backtest.horizon=1]
  # The paper's estimates and in-sample scores are of the first ten periods. car uses one period anyway.
  - [data=simulated_car, "data.scenario=space,space_time,trend", data.periods=10, "model=logit,net_naive",
     backtest=none]
  - [data=simulated_car, "data.scenario=space,space_time,trend", data.periods=10, "model=ast,ast_trend",
     "model.tau_prior=[2,2]", "model.sigma2_prior=[2,2]", backtest=none]
analysis: riskdeck_spatial.default.studies.car_simulation:findings
published:
  source: Berloco, Argiento and Montagna (2023), Tables 3 to 7
  # Posterior mean and 95% interval.
  estimates:
    space:
      car: {intercept: [1.03, 0.63, 1.59], beta_x1: [3.59, 2.86, 5.19], beta_x2: [-5.57, -7.95, -4.60],
            alpha: [0.81, 0.54, 0.95]}
      ast: {intercept: [1.04, 0.39, 1.67], beta_x1: [3.88, 3.73, 4.04], beta_x2: [-5.93, -6.11, -5.75],
            alpha: [0.74, 0.66, 0.81], rho: [0.27, -0.90, 0.97]}
      ast_trend: {intercept: [1.01, -0.05, 2.08], beta_x1: [3.88, 3.73, 4.02], beta_x2: [-5.93, -6.10, -5.76],
                  trend: [0.01, -0.23, 0.26], alpha: [0.74, 0.66, 0.81], rho: [0.47, -0.81, 0.99]}
      logit: {intercept: [0.73, 0.66, 0.81], beta_x1: [2.62, 2.52, 2.73], beta_x2: [-4.05, -4.17, -3.93]}
    space_time:
      car: {intercept: [0.47, 0.15, 0.90], beta_x1: [3.52, 2.76, 5.37], beta_x2: [-5.52, -8.50, -4.49],
            alpha: [0.86, 0.63, 0.97]}
      ast: {intercept: [0.95, -0.16, 2.67], beta_x1: [3.87, 3.71, 4.02], beta_x2: [-5.95, -6.14, -5.77],
            alpha: [0.79, 0.72, 0.85], rho: [0.43, -0.32, 0.97]}
      ast_trend: {intercept: [1.78, 0.17, 3.54], beta_x1: [3.87, 3.71, 4.03], beta_x2: [-5.96, -6.14, -5.78],
                  trend: [-0.20, -0.53, 0.11], alpha: [0.79, 0.72, 0.85], rho: [0.28, -0.71, 0.97]}
      logit: {intercept: [0.35, 0.28, 0.42], beta_x1: [2.46, 2.35, 2.57], beta_x2: [-3.85, -3.97, -3.74]}
    trend:
      car: {intercept: [4.37, 3.52, 5.96], beta_x1: [3.29, 2.48, 4.58], beta_x2: [-5.69, -7.68, -4.59],
            alpha: [0.69, 0.19, 0.96]}
      ast: {intercept: [1.39, 0.11, 2.83], beta_x1: [3.85, 3.70, 4.00], beta_x2: [-5.86, -6.04, -5.67],
            alpha: [0.73, 0.65, 0.81], rho: [0.31, -0.69, 0.95]}
      ast_trend: {intercept: [0.34, -1.82, 2.54], beta_x1: [3.85, 3.69, 4.01], beta_x2: [-5.86, -6.05, -5.68],
                  trend: [0.23, -0.22, 0.69], alpha: [0.73, 0.65, 0.81], rho: [0.33, -0.62, 0.97]}
      logit: {intercept: [0.80, 0.73, 0.88], beta_x1: [2.38, 2.28, 2.48], beta_x2: [-3.63, -3.76, -3.54]}
  # AUC, then QREC at 3, 5, 10 and 50%, in percent.
  in_sample:
    space:
      car: [95.96, 5.91, 9.86, 19.72, 87.78]
      ast: [92.84, 5.92, 9.88, 19.68, 84.50]
      ast_trend: [92.84, 5.92, 9.88, 19.68, 84.56]
      logit: [80.71, 5.66, 9.38, 18.27, 72.72]
      net_naive: [54.22, 3.55, 5.90, 11.59, 52.84]
      bound: [100, 5.94, 9.9, 19.8, 99.02]
    space_time:
      car: [95.25, 6.94, 11.57, 23.15, 91.30]
      ast: [93.03, 7.17, 11.91, 23.50, 88.01]
      ast_trend: [93.03, 7.17, 11.91, 23.53, 88.06]
      logit: [80.93, 6.50, 10.79, 20.67, 76.01]
      net_naive: [54.34, 3.55, 5.90, 11.53, 54.11]
      bound: [100, 7.22, 12.04, 24.07, 100]
    trend:
      car: [96.69, 3.51, 5.85, 11.69, 58.33]
      ast: [92.96, 6.00, 9.98, 19.85, 81.94]
      ast_trend: [92.96, 6.00, 9.98, 19.85, 81.88]
      logit: [81.09, 5.66, 9.33, 18.15, 71.67]
      net_naive: [54.10, 3.54, 5.69, 11.06, 53.12]
      bound: [100, 6.18, 10.3, 20.6, 100]
  out_of_sample:
    space:
      car: [85.17, 5.65, 9.47, 18.67, 75.98]
      ast: [89.75, 5.84, 9.62, 19.21, 80.75]
      ast_trend: [89.75, 5.84, 9.62, 19.25, 80.67]
      logit: [82.35, 5.73, 9.35, 18.07, 73.57]
      net_naive: [53.44, 3.43, 5.74, 11.42, 52.04]
      bound: [100, 5.84, 9.74, 19.48, 97.39]
    space_time:
      car: [84.78, 7.25, 12.03, 23.13, 80.45]
      ast: [90.18, 7.47, 12.37, 24.22, 86.68]
      ast_trend: [90.17, 7.47, 12.37, 24.22, 86.68]
      logit: [81.76, 7.21, 11.44, 21.23, 77.19]
      net_naive: [55.40, 3.61, 6.24, 12.19, 54.66]
      bound: [100, 7.53, 12.55, 25.09, 100]
    trend:
      car: [83.98, 4.69, 7.75, 15.47, 68.01]
      ast: [89.33, 4.69, 7.81, 15.59, 71.45]
      ast_trend: [89.32, 4.69, 7.81, 15.59, 71.52]
      logit: [81.79, 4.69, 7.75, 15.19, 66.83]
      net_naive: [52.51, 3.02, 5.24, 10.61, 51.63]
      bound: [100, 4.69, 7.82, 15.62, 78.11]
