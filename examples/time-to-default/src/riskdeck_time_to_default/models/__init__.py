"""The models. They import statsmodels when they fit, so that listing models stays quick."""
