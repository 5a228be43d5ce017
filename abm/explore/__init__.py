"""The interactive Mesa page. It needs the `explore` extra."""
