"""When an adaptive run takes a long step, and how long. `messages.long_steps` says what one is."""
