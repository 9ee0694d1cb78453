"""From a linear model to commands: LQR, its margins, and anti-windup.

It may use `identification`, and no law.
"""
