"""The rules that switches should hold, as pure functions of the network and its flows."""
