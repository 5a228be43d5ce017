"""The interactive page of `fishabm explore`, on which a Mesa model runs as you watch. It needs the `explore` extra.

`server` serves the page and `page` lays it out. What it shows comes from the module of the scenario's kind, `stock` or
`food_web`, which builds on `parts` and defines:

- `prepare_scenario(scenario)`, the scenario as the page will run it;
- `sliders(scenario, seed)`, the sliders by name;
- `slider_model_class(scenario, fish)`, a model class that takes the sliders' values as keywords;
- `initial_model(scenario, seed, fish)`, such a model with the sliders where they start;
- `status(model)` and `details(model)`, lines of text, the very first of which is the time;
- `pictures(model)`, functions that each draw the model as a PNG.
"""
