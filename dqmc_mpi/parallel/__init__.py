"""Chains over ranks: planning, deadlines, signals and the gather."""
