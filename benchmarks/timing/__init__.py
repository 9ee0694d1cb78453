"""The parts of speed.py and transients.py."""
