"""Yang, Chen, Cui and Chang, "Intelligent Segment Routing: Toward Load Balancing with Limited
Control Overheads" (IRTE): its two algorithms and its three baselines.
"""
