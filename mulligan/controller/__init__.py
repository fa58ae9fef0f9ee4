"""The policies, and the contract between them and the engine. They know no clock, process or file."""
