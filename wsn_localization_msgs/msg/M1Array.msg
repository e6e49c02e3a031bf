# What the sensors of one agent broadcast at one moment.

M1[] messages
