"""The checked plant: its models, their connections, their order and the coupling scheme."""
