"""The agents engine: the Mesa model in mesa_model.py, its fish in fish.py, and the parts that they use."""
