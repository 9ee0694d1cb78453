"""The least power and energy at which a study is viable, by a search over runs.

`units` turns a size into a job, `trials` runs it, `search` chooses the next with `bracket`, and `folder` writes it all
out, with `words` and `page`.
"""
