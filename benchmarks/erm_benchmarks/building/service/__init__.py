"""The `service` preset: a whole ambulance service, from an export with a row for each unit sent.

`fit.py` runs the steps: it fits what the clocks show, infers the roster (`duty`, `pattern`), assumes the posts
(`practice`), and tunes the rest until replays match the record (`calibration`).
"""
