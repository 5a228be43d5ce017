"""Present a study's result: as text, as figures, as an HTML report and as an output folder."""
