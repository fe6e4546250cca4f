description: The Z-score regression with and without a network of payments, with instruments of order 1 to 3.
common: [model.winsorize=0.01, model.standardize=true]
grid:
  - [data=simulated_ratings, data.firms=5000, model=zscore_ols]
  - [data=simulated_ratings, data.firms=5000, "model=slm,sarar", "model.instrument_order=1,2,3"]
analysis: riskdeck_spatial.rating.studies.network_zscore:network_zscore_findings
published:
  source: Novokreshchenova (2018), Table 4.7
  models: [OLS, SLM-1, SLM-2, SLM-3, SARAR-1, SARAR-2, SARAR-3]
  table:
    r2: [0.4420, 0.4504, 0.4510, 0.4512, 0.4505, 0.4510, 0.4512]
    auc: [0.836485, 0.840081, 0.840414, 0.840562, 0.840102, 0.840381, 0.840526]
    tpr: [0.738316, 0.740009, 0.748996, 0.748816, 0.736056, 0.74805, 0.738577]
    fpr: [0.220036, 0.216193, 0.224985, 0.22486, 0.212401, 0.22418, 0.214789]
    accuracy: [0.773302, 0.773899, 0.773396, 0.777065, 0.790799, 0.784756, 0.774295]
    precision: [0.978453, 0.978882, 0.978976, 0.978705, 0.977817, 0.978224, 0.978896]
    recall: [0.775344, 0.77564, 0.775015, 0.779238, 0.794961, 0.788026, 0.77606]
    f_score: [0.865137, 0.865489, 0.865137, 0.867655, 0.876959, 0.872884, 0.865756]
    threshold: [0.45709, 0.464271, 0.449221, 0.449857, 0.4773, 0.455547, 0.471767]
