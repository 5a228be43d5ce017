"""Which uncertain parameter decides the answer."""
