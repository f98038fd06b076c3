"""What every room uses: checks of arguments, summaries, progress, and writing a file."""
