"""The laws of growth, mortality and recruitment, each written once."""
