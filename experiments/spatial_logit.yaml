description: The spatial logit against the plain logit, in sample and cross-validated, beside the published fit.
grid:
  - [data=simulated_firms, data.firms=2500, data.periods=1, model=logit]
  - [data=simulated_firms, data.firms=2500, data.periods=1, model=spatial_logit]
  - [data=simulated_firms, data.firms=2500, data.periods=1, model=spatial_logit, model.first_step=identity,
     "model.heteroskedastic=false,true"]
expand: riskdeck_spatial.default.studies.spatial_logit:with_paper_ratios
analysis: riskdeck_spatial.default.studies.spatial_logit:spatial_logit_findings
published:
  source: Agosto, Giudici and Leach (2019), Table 2 and section 3
  estimates:
    intercept: [0.44, 0.46]
    beta_ratio012: [-0.53, 0.15]
    beta_ratio018: [0.05, 0.13]
    beta_ratio027: [-0.03, 0.01]
    rho: [0.78, 0.23]
  auc: {logit: 0.798, spatial_logit: 0.806}
