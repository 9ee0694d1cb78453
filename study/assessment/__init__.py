"""What a run showed: its metrics, its expectations and the verdict.

It may use `storage`.
"""
