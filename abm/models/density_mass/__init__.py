"""Number density and mean mass along a coast (Rao 2016)."""
