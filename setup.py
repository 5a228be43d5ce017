"""The rest is in setup.cfg, which cannot both find the packages and add the built-in scenarios from beside them."""

from setuptools import find_packages, setup

setup(packages=[*find_packages(include=["abm", "abm.*"]), "abm.scenarios"])
