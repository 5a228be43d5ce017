import abm


class HomeLoving(abm.OrangeRoughy):
    """Adults that find a sanctuary stay in it."""

    def move(self) -> None:
        if not (self.maturity and self.cell.sanctuary == 1):
            super().move()
