"""The task, its states and their evaluation, what a rule sees, and the interfaces of rules."""
