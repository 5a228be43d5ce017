"""The one reader for tables that users supply: catches, indices, counts and joint draws."""
