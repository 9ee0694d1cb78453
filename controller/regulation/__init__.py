"""From a linear model to commands: LQR, its margins, the spread of Q* between units, and anti-windup.

It may use `identification` and what that may use, and no law.
"""
