"""The kinds of model, each in a folder of its own. They do not import each other."""
