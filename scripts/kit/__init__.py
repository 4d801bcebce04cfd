"""A second implementation of the formats, which check_kit.py runs on the test kit."""
