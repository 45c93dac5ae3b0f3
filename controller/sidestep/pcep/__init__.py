"""The data plane of IP routers, whose SR policies a stateful PCE computes."""
