"""A loader that fails in the way that the model's file is named, for the fuzz's harness to notice."""

import os
import threading


def check(scenario):
    if scenario.with_name("raises").exists():
        raise IndexError
    if scenario.with_name("crashes").exists():
        os._exit(139)
    if scenario.with_name("hangs").exists():
        threading.Event().wait()
