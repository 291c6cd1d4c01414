"""From a block's Python to the typed tree. docs/compiled-python.md lists what it takes.

The front end runs each method on descriptions of values (`values`), writing statements as it goes (`builder`). What is
known before the run, such as shapes, text and functions, is worked out here and leaves no code.
"""
