"""An HTML page as a browser would understand it: its text, its tags and what it refers to."""

from collections import Counter
from html.parser import HTMLParser


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self._words = Counter(), [], []
        self.feed(html)
        self.text = " ".join(self._words)

    def handle_starttag(self, tag, attrs):
        self.tags[tag] += 1
        self.attributes += attrs

    def handle_data(self, data):
        self._words += data.split()
