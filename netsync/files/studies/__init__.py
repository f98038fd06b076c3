"""Study files: `keys` says what one may hold, `tables` builds what it describes, and `study` puts that together."""
