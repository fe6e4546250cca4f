"""The marker for classes that may be rebuilt from a saved file."""


class Storable:
    """Base of dataclasses that riskdeck saves and hashes field by field.

    A field may hold ``None``, a bool, number or string, a list, tuple or string-keyed dict, a NumPy array,
    a SciPy sparse matrix, a pandas frame, series, index, timestamp or period, an xarray dataset, or another
    ``Storable``. A saved object names its class by module, so a class that has been released stays
    importable from there, and a field added later needs a default. One declared with
    ``field(default=None, metadata={"optional": True})`` leaves the hash as it was while it is ``None``.
    """
