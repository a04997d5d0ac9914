"""The blocks of the stream core that do not depend on the law."""
