"""The public surface as it is now, seen only as a user sees it. The tests compare it with each release's folder.

At a release, write its folder with

    cd tests && python -m released.surface COMMIT EARLIER

The scenarios and programs in `inputs/` are copied from the release EARLIER, unless COMMIT has its own already. Add
what is new to them, and to `PUBLIC` in python_names.py. A folder that is committed is never edited.
"""
