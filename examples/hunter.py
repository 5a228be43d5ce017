import abm


class Hunter(abm.WebAnimal):
    """Sharks that go where the most prey is."""

    species = "shark"

    def move(self) -> None:
        self.move_to(max(self.nearby, key=lambda cell: self.model.number_of("prey", cell)))
