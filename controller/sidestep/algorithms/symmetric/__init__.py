"""Yasunaga, Nakayama, Mochida, Kimura, Yoshida and Suzuki, "Optimal Load Balancing Method for
Symmetrically Routed Hybrid SDN Networks".
"""
