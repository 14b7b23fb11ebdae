"""The compiled dispatch rules. They have a folder of their own, so that an edit to a rule does not recompile them."""
