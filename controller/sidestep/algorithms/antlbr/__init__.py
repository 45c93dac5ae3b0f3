"""AntLBR and the two schemes that it is compared with.

Kim, Kim, Jung, Park and Park, "Bio-inspired Load Balancing Routing for Delay-Guaranteed Services
in Ever-Changing Networks", ETRI Journal, 2013.
"""
