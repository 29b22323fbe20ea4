"""Figures. Each `draw_*` function paints plain arrays onto given axes; `pages` lays them out."""
