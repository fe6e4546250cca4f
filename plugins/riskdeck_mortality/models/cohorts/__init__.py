"""Models that follow the death rate of each cohort as it ages."""
