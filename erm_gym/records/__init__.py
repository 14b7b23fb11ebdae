"""Reading people's files: one reader for calls, depots, hospitals, rosters and replays.

A file passes through `formats` (bytes to a `Table` of text), `roles` (which column holds what), and the parsers of
`times` and `positions`. `calls.read_calls` shows the whole path. Every choice and dropped row goes into a `ReadReport`.
"""
