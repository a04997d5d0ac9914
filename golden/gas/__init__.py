"""An ideal gas in fixed point, and what that scheme shares with the float one."""
