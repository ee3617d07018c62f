"""Repeated episodes. The likelihood is unchanged, but a person's episodes are not independent."""

from vecross.model.method import Method


class Recurrent(Method):
    name = "recurrent"
    joins = "strain"
    sandwich = True


METHOD = Recurrent
