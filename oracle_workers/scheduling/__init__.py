"""Who runs which calls, as pure logic with the clock passed in."""
