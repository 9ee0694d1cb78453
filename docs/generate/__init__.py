"""The parts of make_reference.py and make_pictures.py."""

NOTICE = "<!-- Written by docs/make_reference.py from {}. Change that, and run it again. -->"
