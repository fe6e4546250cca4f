"""Models of the form log m = α(age) + Σ β(age) κ(year) + γ(cohort)."""
