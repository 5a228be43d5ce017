"""The food-web model: interacting species, as differential equations or as whole individuals."""
