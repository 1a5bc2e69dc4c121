// The report: one run, from the data in its own file.

drawRun(document.getElementById("run"), JSON.parse(document.getElementById("view").textContent));
