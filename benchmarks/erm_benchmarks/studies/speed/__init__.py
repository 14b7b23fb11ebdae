"""The studies of `erm speed`. Each takes a `scale`, which shortens or lengthens its measurements."""
