"""What every plot is drawn with."""

from riskdeck.plotting.style import ACCENT, MUTED, PALETTE, PRIMARY, draw_fan, new_figure, plain_text

__all__ = ["ACCENT", "MUTED", "PALETTE", "PRIMARY", "draw_fan", "new_figure", "plain_text"]
