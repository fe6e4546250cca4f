description: Heston's prices of risk from an index and its implied volatility, beside the thesis's Tables 3.1 to 3.8.
common: [data.frequency=weekly, backtest=none]
grid:
  - [data=simulated_index, data.days=4100, model=cir_proxy, model.proxy=implied]
  - [data=simulated_index, data.days=4100, model=cir_proxy, model.proxy=realised, "model.window=5,10,20"]
  # The printed bounds on κ′ are those of 0.1 ≤ 2κ′θ′ − σ² ≤ 0.2, given the bounds on θ′ and σ.
  - [data=simulated_index, data.days=4100, model=heston_iterative, model.start=proxy, model.lambda2_start=-1,
     "model.feller_bounds=[0.1,0.2]", "model.rho_bounds=[-0.9,-0.5]",
     "model.theta_q_bounds=[0.06,0.08]", "model.sigma_bounds=[0.4,1.3]"]
  - [data=simulated_index, data.days=4100, model=heston_iterative, model.start=proxy, model.lambda2_start=-1,
     "model.feller_bounds=[0.1,0.2]", "model.rho_bounds=[-0.9,-0.5]",
     "model.theta_q_bounds=[0.06,1]", "model.sigma_bounds=[0.3,1.3]"]
  - [data=simulated_index, data.days=4100, model=heston_iterative, model.start=proxy, "model.lambda2_start=6,1",
     "model.feller_bounds=[0.1,0.2]", "model.rho_bounds=[-0.9,-0.5]",
     "model.theta_q_bounds=[0.06,0.08]", "model.sigma_bounds=[0.3,1.3]"]
  - [data=simulated_index, data.days=4100, "model=heston_iterative,heston_ml"]
analysis: riskdeck_volatility.history.studies.price_of_risk:thesis_tables
published:
  source: Novokreshchenova (2018), Three Essays in Finance and Actuarial Science, Tables 3.1 to 3.8
  statistics: # Table 3.1
    week: {return_variance: 0.0479, mean_implied_variance: 0.0723, corr_implied: -0.7622, corr_realised_5: -0.125,
           corr_realised_10: -0.1493, corr_realised_20: -0.1607, mean_rate: 0.0207, mean_log_return: -0.00047017}
    day: {return_variance: 0.0587, mean_implied_variance: 0.0721, corr_implied: -0.7749, corr_realised_5: -0.0789,
          corr_realised_10: -0.096, corr_realised_20: -0.0717, mean_rate: 0.0207, mean_log_return: -0.000092427}
  cir: # Tables 3.2 and 3.3: κ, θ, σ
    week:
      implied: [4.5479, 0.0713, 0.5052]
      realised_5: [5.3724, 0.0483, 0.6229]
      realised_10: [2.1409, 0.0472, 0.3298]
      realised_20: [0.828, 0.0442, 0.1802]
    day:
      implied: [6.0887, 0.0715, 0.5769]
      realised_5: [26.925, 0.0601, 1.59789]
      realised_10: [9.207, 0.0592, 0.8313]
      realised_20: [2.9596, 0.058, 0.4423]
  iterative:
    Table 3.4:
      settings: {lambda2_start: -1, theta_q_bounds: [0.06, 0.08], sigma_bounds: [0.4, 1.3]}
      estimates: {kappa_q: 3.4865, kappa: 2.1088, theta_q: 0.0516, theta: 0.0854, sigma: 0.4, rho: -0.8039,
                  lambda1: 7.8264, lambda2: 3.4437, premium: -0.000091434, sse: 19064}
      se: {lambda1: 1.2162, lambda2: 0.896}
    Table 3.5:
      settings: {lambda2_start: -1, theta_q_bounds: [0.06, 1], sigma_bounds: [0.3, 1.3]}
      estimates: {kappa_q: 2.9137, kappa: 1.93, theta_q: 0.0543, theta: 0.0819, sigma: 0.3409, rho: -0.9,
                  lambda1: 10, lambda2: 2.8855, premium: -0.6969, sse: 461.3809}
      se: {lambda1: 1.2175, lambda2: 1.0126}
    Table 3.6:
      settings: {lambda2_start: 6, theta_q_bounds: [0.06, 0.08], sigma_bounds: [0.3, 1.3]}
      estimates: {kappa_q: 3.1776, kappa: 2.0162, theta_q: 0.0531, theta: 0.0837, sigma: 0.3709, rho: -0.9,
                  lambda1: 10, lambda2: 3.1309, premium: -0.9178, sse: 755.2722}
      se: {lambda1: 1.2172, lambda2: 1.0077}
    Table 3.7:
      settings: {lambda2_start: 1, theta_q_bounds: [0.06, 0.08], sigma_bounds: [0.3, 1.3]}
      estimates: {kappa_q: 3.3181, kappa: 2.0136, theta_q: 0.0516, theta: 0.085, sigma: 0.38, rho: -0.9,
                  lambda1: 10, lambda2: 3.4333, premium: -1.19, sse: 775.0003}
      se: {lambda1: 1.2163, lambda2: 1.005}
  yearly_returns: # Table 3.8: the 0.5, 1 and 5% quantiles, mean, sd, skewness and kurtosis
    day: [-0.6332, -0.5972, -0.4697, -0.0322, 0.2201, -0.7458, 2.7512]
    week: [-0.6374, -0.6046, -0.4713, -0.0322, 0.2205, -0.7508, 2.7536]
    rho:
      heston: [-1.0112, -0.8243, -0.5581, -0.0701, 0.2702, -0.898, 4.585]
      student: [-0.8791, -0.7627, -0.5049, -0.0576, 0.2371]
      normal: [-0.7993, -0.7296, -0.5394, -0.08011, 0.2792]
    corr_implied:
      heston: [-0.9093, -0.7905, -0.4876, -0.0249, 0.2587, -0.8201, 4.3536]
      student: [-0.7545, -0.6549, -0.4269, -0.0096, 0.2263]
      normal: [-0.6912, -0.6267, -0.4504, -0.0249, 0.2587]
    corr_realised_20:
      heston: [-0.5522, -0.4868, -0.2908, 0.1169, 0.2494, 0.0356, 3.5222]
      student: [-0.567, -0.4874, -0.2906, 0.1166, 0.2325]
      normal: [-0.5257, -0.4634, -0.2934, 0.1169, 0.2494]
