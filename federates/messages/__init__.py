"""All that crosses between federates, each record with its encoding.

Of the rest of `federates`, it may use only `machine_code`.
"""
