# BRIDGE: the whole folder.
