"""Linux's network devices, and giving them a capacity, a delay and room for labels."""
