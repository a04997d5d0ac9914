"""The engine behind a UART, and its bitstream for a board."""
