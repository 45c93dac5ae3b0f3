"""The live controller: flow requests, durable state, leadership and the closed loop."""
