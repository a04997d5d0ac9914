"""Speed and size, measured. Run each from the top of the checkout, with ``python -m``."""
