"""The `service` preset: a whole ambulance service, from an export with a row for each unit sent."""
