"""Zhang, Gang, Huang, Zeng and Xie, "Bandwidth Allocation With Utility Maximization in the Hybrid
Segment Routing Network", IEEE Access 7, 2019.
"""
