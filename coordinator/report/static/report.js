// The report: one run or two, from the data in its own file.

const views = JSON.parse(document.getElementById("view").textContent);
(views.length > 1 ? drawPair : drawRun)(document.getElementById("run"), ...views);
