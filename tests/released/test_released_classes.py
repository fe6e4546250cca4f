"""Every class that a fit of the first release could name is still found, wherever it has moved."""

import released
from riskdeck.plugins.discovery import get_registry
from riskdeck.storage.fits import find_class


def test_each_old_path_leads_to_a_class_of_its_own():
    packages = frozenset(plugin.package for plugin in get_registry().plugins)
    paths = (released.RELEASE / "classes.txt").read_text().split()
    assert len({find_class({"class": path}, "any", packages) for path in paths}) == len(paths)
