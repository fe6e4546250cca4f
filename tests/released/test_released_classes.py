"""Every class that a fit of the first release could name is still found, wherever it has moved."""

import released
from riskdeck.discovery import get_registry
from riskdeck.storage.storable import class_named, name_of_old_path


def test_each_old_path_leads_to_a_class_of_its_own():
    get_registry()
    paths = (released.RELEASE / "classes.txt").read_text().split()
    found = {path: class_named(name_of_old_path(path), module="") for path in paths}
    assert [path for path, cls in found.items() if cls is None] == []
    assert len(set(found.values())) == len(paths)
