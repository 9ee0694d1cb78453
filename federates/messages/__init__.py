"""All that crosses between federates, each record with its encoding.

It may use no other part of `federates`.
"""
