"""The predictive distribution of counts, and the negative binomial behind it."""
