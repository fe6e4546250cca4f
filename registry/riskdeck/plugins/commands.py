"""The core's subcommands. Each is the module of that name in ``riskdeck.cli``, imported when it is used."""

CORE_COMMANDS = {
    "run": "fit, backtest and log models: one, a grid, or a named study",
    "models": "list the registered models",
    "plugins": "list the plugins, and any that failed to load",
    "experiments": "list the named studies",
    "inspect": "show how a file is understood, and suggest a run",
    "compare": "rank the runs of a sweep, and test whether the lead is real",
    "report": "write a validation report as one HTML file",
    "plots": "write a run's plots, drawing them if the sweep did not",
    "tables": "list or export a fit's tables, such as a scorecard's points",
    "ui": "open the store in MLflow's web interface",
    "promote": "register a run's fit under a name and an alias",
    "registry": "list the registered models, their aliases and their history",
    "predict": "forecast with a promoted or logged fit",
    "monitor": "test a promoted fit on newer outcomes, with traffic lights",
    "rerun": "repeat a run from its record, and show what differs",
    "new-plugin": "write an installable plugin with a working model",
    "check": "run the conformance checks on a model",
}
NEW_COMMANDS = ("monitor", "registry", "tables")
"""Added after the first release, so that a plugin's command of the same name goes first."""
