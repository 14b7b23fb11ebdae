"""Fitting a scenario to the files that `erm_gym.records` reads. Start at `build.py`.

It lays the files on a grid (`inputs`), then fits call rates (`rates`), drives (`travel`, `response`), the stages of a
job (`times`) and the fleet (`fleet`). `service` fits priorities and shifts as well, and `folder` writes the result.
"""
