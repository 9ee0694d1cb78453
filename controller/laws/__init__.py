"""The control laws, a file each (`okid` is in `koopman`), and what they share.

It may use all of `controller` but `kinds`.
"""
