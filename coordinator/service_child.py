# BRIDGE: this whole module. It moved to cli/, but pyproject.toml still lists it as a layer.
