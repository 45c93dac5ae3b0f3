"""The live controller, which joins the engine, the switches and the store."""
