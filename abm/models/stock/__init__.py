"""An age-structured stock on a coast. Begin with year.py, which lists what happens to it in a year."""
