"""The exergy account: which flows and stores it reads, and the model that adds them up."""
