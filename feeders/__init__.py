"""The only code that touches OpenDSS, and the bundled models."""
