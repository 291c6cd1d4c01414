"""The back end that runs blocks as Python. It is the specification that the others are tested against."""
