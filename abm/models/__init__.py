"""One folder for each kind of model. They do not import each other."""
