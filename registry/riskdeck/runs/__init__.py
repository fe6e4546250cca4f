"""A run's specification, name, record and versions, apart from where they are stored."""
