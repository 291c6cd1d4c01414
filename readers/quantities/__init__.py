"""The third stage of reading: what each column measures, in which unit and with which sign."""
