"""The program: command line, configuration and wiring."""
