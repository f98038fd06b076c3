"""The application: a study carried out, its reports, and the command."""
