"""What moves breakers by itself: relays, reclosers and fuses, load shedding, and pick-ups. Each is a `Scheme`."""
