"""The second stage of reading: the time of each row."""
