"""The plan of a run, the manager and the fleets that follow it, and the reference points and risks."""
