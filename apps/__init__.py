"""The command line, the Panel app and figures."""
