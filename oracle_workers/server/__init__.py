"""The HTTP oracle, and the guarded web server that it shares with the coordinator service.

A request passes the `guard` of a `web.WebServer`, and reaches one of the `routes`. That reads its
body with `bodies`, checks it against the `served_problem`, and starts or rejoins one of the
`rounds`. `app.serve` puts these together.
"""
