"""What a plugin implements: data and its sources, tasks, models, fits, metrics, studies and commands."""
