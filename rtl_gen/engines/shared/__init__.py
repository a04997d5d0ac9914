"""The parts that both engines are made of, and the interface of their designs."""
