"""The default method's hard cases, each scored over many master seeds. See docs/scoreboard.md."""
