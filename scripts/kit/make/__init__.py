"""The cases that make_kit.py writes."""
