"""The interactive page of `fishabm explore`, on which a Mesa model runs as you watch. It needs the `explore` extra.

`server` serves the page and `page` lays it out. What it shows comes from the module of the scenario's kind, `stock` or
`food_web`, which builds on `parts` and defines:

- `prepared(scenario)`, the scenario as the page will run it;
- `sliders(scenario, seed)`, the sliders by name;
- `steered(scenario, fish)`, a model class that takes the sliders' values as keywords;
- `at_the_start(scenario, seed, fish)`, such a model with the sliders where they start;
- `status(model)` and `details(model)`, lines of text, the very first of which is the time;
- `pictures(model)`, functions that each draw the model as a PNG.
"""
