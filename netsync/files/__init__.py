"""Weight files and study files in; tables of results out."""
