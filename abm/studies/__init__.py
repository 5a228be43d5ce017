"""The studies behind the commands. Each checks its request, simulates, and returns an `Outcome`."""
