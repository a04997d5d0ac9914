"""The experiments of Park, Ha and Kang (arXiv:2604.06947), and verdicts on their claims."""
