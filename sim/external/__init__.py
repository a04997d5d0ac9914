"""The bench of the engine on external memory."""
