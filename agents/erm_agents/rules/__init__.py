"""The rules that ambulance services use."""
