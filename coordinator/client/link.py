# BRIDGE: the whole module. Use coordinator.client.OracleConnection.
from typing import Any

from coordinator.client.connection import OracleConnection


class Link(OracleConnection):
    @property
    def client(self) -> Any:
        return self

    def post(self, route: str, json: object) -> Any:
        return self.post_json(route, json)

    def describe(self) -> Any:
        return super().describe()
